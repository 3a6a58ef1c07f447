"""Grids, planes, transforms, resampling, distances and registration. Lengths are in mm."""
