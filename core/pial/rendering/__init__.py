"""What a study shows in 3D, for the window and for the pictures in documents."""
