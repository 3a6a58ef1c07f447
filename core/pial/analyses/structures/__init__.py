"""The deep structures, by deformable atlas registration, intensity evidence and the elastic contour."""
