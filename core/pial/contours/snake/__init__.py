"""A structure from a few outlines, by the tracked snake of Ashton et al. (1995)."""
