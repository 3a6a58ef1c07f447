"""Preparing images and studies to leave the hospital: without the face, and without identifiers."""
