"""The whole-head probability atlas and its registration."""
