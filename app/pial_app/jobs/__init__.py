"""Worker threads, and the jobs that open, save, import and export."""
