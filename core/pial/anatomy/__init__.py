"""Named anatomy: the deep structures, the regions of the cortex, and AC-PC and MNI coordinates."""
