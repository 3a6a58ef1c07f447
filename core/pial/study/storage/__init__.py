"""The study file, the recovery journal and their older formats."""
