"""Telling what an image is: a scan or a label map, what to call it, and which of several is best to segment."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from pial.intensities import is_hounsfield
from pial.io.details import description_of, modality_of, patient_of
from pial.io.suffixes import stem_of
from pial.study.roles import CONTRAST_T1, T1, guessed_role
from pial.volume import Array, Volume
from pial_resources import SAMPLE_SCAN

_LOCALISER = re.compile(r"locali[sz]er|scout|survey|3[-_ ]?pl|calibration", re.IGNORECASE)
_GENERIC_WORD = re.compile(
    r"(3d|t[12]w?c?|ce|gd|pd|flair|mp2?rage|spgr|ct|mri?|anat|brain|head|image|img|im|scans?|orig|raw(avg)?|nu|data"
    r"|vol(ume)?|struct(ural)?|nifti|nii|dicom(dir)?|dcm|series|ses|session){0,3}0*\d{0,2}",
    re.IGNORECASE,
)
"""A word that tells no patient from another. A long number may well be a case's."""
_MOST_TITLE_FOLDERS = 3
_THICKEST_T1_MM = 3.5
_LEAST_COVER_MM = 80.0
_FEW_LABELS, _LEAST_EQUAL_NEIGHBOURS, _LEAST_SAMPLES = 16, 0.65, 2000


def is_label_map(volume: Volume) -> bool:
    """Return whether an image holds labels: whole numbers that are few, or mostly equal to their neighbours."""
    values = volume.data
    if "dicom" in volume.source.header:
        return False
    step = 3 if np.count_nonzero(values[::3, ::3, ::3]) >= _LEAST_SAMPLES else 1

    def sample(shift: Array) -> Array:
        return values[tuple(slice(at, size - 1 + at, step) for at, size in zip(shift, values.shape, strict=True))]

    here = sample(np.zeros(3, int))
    labels = here[here != 0]
    if not labels.size or labels.min() < 0 or (labels != np.rint(labels)).any():
        return False
    # Thick slices differ even in a label map, so the axis with the fewest equal neighbours does not count.
    equal = sorted(np.mean(sample(shift)[here != 0] == labels) for shift in np.eye(3, dtype=int))
    return len(np.unique(labels)) <= _FEW_LABELS or bool(equal[1] > _LEAST_EQUAL_NEIGHBOURS)


def is_ct(volume: Volume) -> bool:
    """Return whether an image is in Hounsfield units, by its header or else by the value of its air."""
    return modality == "CT" if (modality := modality_of(volume)) else is_hounsfield(volume.data)


def is_localiser(description: str) -> bool:
    """Return whether a series description is that of the quick images on which an examination is planned."""
    return bool(_LOCALISER.search(description))


def best_scan(scans: Sequence[Volume]) -> Volume:
    """Return the scan to segment: an MRI of the whole head, T1 unless its slices are thick, and then the finest.

    Between equals, one without contrast agent goes first, and then the latest.
    """

    def merit(scan: Volume) -> tuple[object, ...]:
        name, thickness, patient = layer_name(scan), max(scan.spacing), patient_of(scan)
        role = guessed_role(scan) if len(scans) > 1 else ""
        is_t1 = role in (T1, CONTRAST_T1)
        return (
            modality_of(scan) in ("", "MR") and not is_ct(scan) and not is_localiser(name),
            bool(min(np.multiply(scan.shape, scan.spacing)) >= _LEAST_COVER_MM),
            is_t1 and thickness <= _THICKEST_T1_MM,
            -round(2 * thickness),
            is_t1,
            role != CONTRAST_T1,
            patient.study_date if patient else "",
            -scan.voxel_ml,
        )

    return max(scans, key=merit)


def layer_name(volume: Volume) -> str:
    """Return the series description, or else the file's name without its suffix. Neither names a DICOM patient."""
    if description := description_of(volume):
        return description
    if "dicom" in volume.source.header:
        return modality_of(volume) or "Scan"
    path = Path(volume.source.path)
    return "T1" if path == SAMPLE_SCAN else stem_of(path) or "Scan"


def title_of(path: Path) -> str:
    """Return a file's name, after as many of its folders as it takes to tell it from every other "t1.nii.gz"."""
    parts = [path.name]
    names = [stem_of(path), *(folder.name for folder in path.parents if folder.name)]
    for name, folder in pairwise(names[: 1 + _MOST_TITLE_FOLDERS]):
        words = re.findall(r"[^\W_]+", name)
        if any(not _GENERIC_WORD.fullmatch(word) for word in words):
            break
        parts.insert(0, folder)
    return "/".join(parts)
