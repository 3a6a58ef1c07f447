"""What a click or a drag in a slice view means. Nothing here imports Qt."""
