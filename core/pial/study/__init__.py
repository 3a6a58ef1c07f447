"""The document: a scan with its segments, and the one door through which it changes."""
