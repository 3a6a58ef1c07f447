"""What is expected where in a head, before its intensities are read: the atlas and the network."""
