"""Judging a result without a reference. Each check gives findings."""
