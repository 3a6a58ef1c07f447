"""Changes to a study's state, and their undo."""
