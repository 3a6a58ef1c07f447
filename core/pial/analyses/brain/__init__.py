"""The pipeline that finds the brain, and its quality check."""
