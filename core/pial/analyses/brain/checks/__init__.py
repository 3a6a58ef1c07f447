"""Judging a result without a reference. Each module is one check that gives findings, and `check` runs them all."""
