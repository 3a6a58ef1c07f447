"""Masks as smooth solids and meshes, and the geometry of looking at them. Nothing here needs OpenGL."""
