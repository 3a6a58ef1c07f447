"""The names in a folder of results. Users' programs rely on them."""

MASK_FILE, TISSUES_FILE, CLASSES_FILE = "brain_mask.nii.gz", "tissues.nii.gz", "classes.nii.gz"
VOLUMES_FILE, QUALITY_FILE, PROVENANCE_FILE = "volumes.csv", "quality.json", "provenance.json"
BRAIN_FILES = (MASK_FILE, TISSUES_FILE, VOLUMES_FILE, QUALITY_FILE)
INTRACRANIAL_ROW = "Intracranial"

EXTRAS = {
    "corrected": "corrected.nii.gz",
    "field": "field.nii.gz",
    "probabilities": "probabilities.nii.gz",
    "stripped": "stripped.nii.gz",
    "intracranial": "intracranial.nii.gz",
    "mni": "mni.nii.gz",
    "surface": "brain.stl",
    "report": "report.html",
}
"""What `--save` can add, and each one's file."""
