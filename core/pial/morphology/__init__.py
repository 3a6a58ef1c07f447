"""Binary morphology, with every length in millimetres."""
