"""The figures of a surgical plan: its paths, lesions, vessels and coordinates."""
