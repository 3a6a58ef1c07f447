"""Pictures and documents about a study, made without OpenGL or a display."""
