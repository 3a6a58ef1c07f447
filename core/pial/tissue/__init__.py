"""Tissue classifiers."""
