"""Which file name stands for which format. Letter case never matters."""

from collections.abc import Iterable
from pathlib import Path

IMAGE_READERS = {
    **dict.fromkeys((".nii", ".nii.gz", ".hdr", ".hdr.gz", ".img", ".img.gz"), "nifti"),
    **dict.fromkeys((".mgz", ".mgh", ".mgh.gz"), "mgh"),
    **dict.fromkeys((".nrrd", ".nhdr"), "nrrd"),
    **dict.fromkeys((".mha", ".mhd"), "metaimage"),
    **dict.fromkeys((".mnc", ".mnc.gz"), "minc"),
    **dict.fromkeys((".par", ".rec"), "parrec"),
}
"""The module of `pial.io` that reads each suffix."""
IMAGE_WRITERS = {".nii.gz": "nifti", ".nii": "nifti", ".mgz": "mgh", ".mgh": "mgh", ".nrrd": "nrrd"}

SLICER_SUFFIXES = (".seg.nrrd", ".seg.nhdr")
DICOM_SUFFIXES = (".dcm", ".ima", ".dicom")
ARCHIVE_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.xz", ".tar.bz2")
SCAN_SUFFIXES = (*IMAGE_READERS, *DICOM_SUFFIXES, *ARCHIVE_SUFFIXES)
"""For a file dialog. DICOM files often have no suffix at all."""


def suffix_of(path: str | Path, suffixes: Iterable[str]) -> str:
    """Return the longest of `suffixes` that ends the file's name, or ""."""
    name = Path(path).name.lower()
    return max((suffix for suffix in suffixes if name.endswith(suffix)), key=len, default="")


def stem_of(path: str | Path) -> str:
    """Return the name without its format's suffix: "t1" for "t1.nii.gz"."""
    name = Path(path).name
    return name[: len(name) - len(suffix_of(path, (*SCAN_SUFFIXES, *SLICER_SUFFIXES)))]
