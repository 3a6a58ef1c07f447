"""What every document is made with: pictures of slices, and HTML templates."""
