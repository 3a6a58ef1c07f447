"""The error and time of `pial follow` on pairs of visits.

    python benchmarks/follow.py CASE...

Each case is a folder with before.nii.gz, scan.nii.gz and, on the grid of the second, labels.nii.gz. If it also has
labels_before.nii.gz, that outline is followed. Otherwise the labels are the white-matter lesions that changed.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage

from accuracy import measure_cases
from costs import run_measured
from pial.io import read_labels
from pial.volume import Mask

LEAST_ML = 0.01


def share_touched(mask: Mask, other: Mask, voxel_ml: float) -> float:
    """Return the share of a mask's lesions of 10 mm³ or more that the other mask touches."""
    pieces = ndimage.label(mask, np.ones((3, 3, 3)))[0]
    large = np.flatnonzero(np.bincount(pieces.ravel())[1:] * voxel_ml >= LEAST_ML) + 1
    return float(np.isin(large, pieces[other]).mean()) if large.size else 0.0


def measure(case: Path, folder: Path) -> dict[str, float]:
    outline, labels = case / "labels_before.nii.gz", read_labels(case / "labels.nii.gz")
    flags, name = (["--segments", outline], "visit2") if outline.exists() else (["--lesions"], "white_matter2")
    scans = case / "before.nii.gz", case / "scan.nii.gz"
    cost = run_measured([sys.executable, "-m", "pial_app", "follow", *scans, *flags, "-o", folder])
    found, truth = read_labels(folder / f"follow_{name}.nii.gz").data > 0, labels.data > 0
    return {
        "Dice": 2 * (found & truth).sum() / (found.sum() + truth.sum()),
        "volume error %": 100 * abs(found.sum() / truth.sum() - 1),
        "lesions found": share_touched(truth, found, labels.voxel_ml),
        "found that are true": share_touched(found, truth, labels.voxel_ml),
    } | cost


if __name__ == "__main__":
    measure_cases(__doc__, measure)
