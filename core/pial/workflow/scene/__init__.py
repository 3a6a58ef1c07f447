"""What a study shows in 3D, worked out without Qt or OpenGL."""
