"""Lesions found without a click, against the raters' outlines: `ms`, `ms-flair`, `glioma` and `healthy`."""

import argparse
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from phantoms import dice
from pial.analyses.lesions.finding import Contrasts, Label, find_lesions
from pial.io import read_labels, read_scan
from pial.volume import Mask

NECROSIS, ENHANCING = 1, 4
SUITES = {
    "ms": ("ms/*", {"flair": "flair", "t1": "t1"}),
    "ms-flair": ("ms/*", {"flair": "flair"}),
    "glioma": ("tumours/*", {"flair": "flair", "t1c": "t1"}),
    "healthy": ("heads-[12]mm/*", {"t1": "t1"}),
}


def share_touched(mask: Mask, other: Mask, voxel_ml: float) -> float:
    """Return the share of a mask's lesions of at least 10 mm³ that the other mask touches."""
    labels, _ = ndimage.label(mask, np.ones((3, 3, 3)))
    large = np.flatnonzero(np.bincount(labels.ravel())[1:] * voxel_ml >= 0.01) + 1
    return float(np.isin(large, labels[other]).mean()) if large.size else 0.0


def scores(suite: str, folder: Path) -> Iterator[tuple[str, float]]:
    """Yield one case's figures."""
    images = {role: read_scan(folder / f"{name}.nii.gz") for role, name in SUITES[suite][1].items()}
    scan, found = next(iter(images.values())), find_lesions(Contrasts(**images)).labels
    truth, white = read_labels(folder / "labels.nii.gz", scan).data, found == Label.WHITE_MATTER_LESION
    if suite == "glioma":
        yield "whole", dice(np.isin(found, (Label.OEDEMA, Label.CORE)), truth > 0)
        enhances = np.count_nonzero(truth == ENHANCING) * scan.voxel_ml >= 2
        yield "core", dice(found == Label.CORE, np.isin(truth, (NECROSIS, ENHANCING))) if enhances else np.nan
        return
    if suite != "healthy":
        yield "dice", dice(white, truth > 0)
        yield "sensitivity", share_touched(truth > 0, white, scan.voxel_ml)
        yield "precision", share_touched(white, truth > 0, scan.voxel_ml)
    yield "white_ml", np.count_nonzero(white) * scan.voxel_ml
    yield "other_ml", np.count_nonzero(found > Label.WHITE_MATTER_LESION) * scan.voxel_ml


def main() -> None:
    """Print each case's figures, and their means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument(
        "--data", type=Path, default=os.environ.get("PIAL_DATA"), required="PIAL_DATA" not in os.environ
    )
    options, rows = parser.parse_args(), []
    for folder in sorted(options.data.glob(SUITES[options.suite][0])):
        rows.append(dict(scores(options.suite, folder)))
        print(folder.name, *(f"{name} {value:.3f}" for name, value in rows[-1].items()), flush=True)
    print("mean", *(f"{name} {np.nanmean([row[name] for row in rows]):.3f}" for name in rows[0]))


if __name__ == "__main__":
    main()
