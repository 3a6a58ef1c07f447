"""The enhancing vessels."""
