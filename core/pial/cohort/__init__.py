"""Segmenting many scans into one folder, and reviewing them."""
