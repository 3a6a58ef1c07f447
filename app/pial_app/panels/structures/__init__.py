"""The structures panel."""
