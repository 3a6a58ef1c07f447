"""Closed contours on slices, the forces that move them, and their propagation from slice to slice.

A contour is an (n, 2) float array of voxel coordinates along `plane_axes(axis)`. Its last point joins its first.
"""
