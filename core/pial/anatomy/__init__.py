"""Named anatomy: the deep structures."""
