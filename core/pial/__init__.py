"""Brain segmentation in head MRI."""

__version__ = "0.1.0"
