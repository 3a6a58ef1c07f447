"""Reading and writing scans and label maps. Each format has one reader, in a module of its own."""

from pial.io.labels import read_labels
from pial.io.suffixes import SCAN_SUFFIXES
from pial.io.volumes import read_scan, write_volume

__all__ = ["SCAN_SUFFIXES", "read_labels", "read_scan", "write_volume"]
