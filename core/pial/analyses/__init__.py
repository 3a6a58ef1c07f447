"""What Pial computes from a study: a folder for each analysis, and the runner that they share."""
