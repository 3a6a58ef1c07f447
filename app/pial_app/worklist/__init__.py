"""Reviewing a batch: its cases worst first, and a decision for each."""
