"""The theme, small widgets and dialogs that the views and panels share."""
