"""Measurements: overlap and edge distances, and the geometry of a plan."""
