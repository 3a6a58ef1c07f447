"""The brain from a few outlines, by Kapur's (1995) balloon."""
