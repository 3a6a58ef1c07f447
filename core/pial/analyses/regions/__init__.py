"""Lobes and gyri in the DKT protocol, from the MNI template."""
