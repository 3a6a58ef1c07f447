"""What leaves Pial: folders of results, reports and plans for navigation."""
