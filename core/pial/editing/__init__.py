"""The expert's steps. Each takes a snapshot of a study and returns an edit."""
