"""Turning clicks and strokes into regions: mending a brain mask, outlining a lesion, and the live wire."""
