"""DICOM: finding the files, sorting their slices into stacks, reading those, and DICOM SEG."""
