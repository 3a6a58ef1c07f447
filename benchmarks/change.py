"""The error and time of `pial change` on visits simulated from one head.

    python benchmarks/change.py CASE...

Each case is a folder with t1.nii.gz and labels.nii.gz. Every visit has its own pose, gain and noise. In the later ones
the scanner's voxels have drifted by 1% in volume, and the brain is as it was, or 2% smaller inside the same skull.
"""

import json
import sys
from pathlib import Path

import numpy as np

from accuracy import measure_cases
from costs import run_measured
from pial.io import read_labels, read_scan, write_volume
from pial.morphology.balls import closing, dilate
from pial.morphology.components import fill_holes
from pial.spatial.resampling import blur, sample
from pial.spatial.transforms import apply_affine, rigid_transform
from pial.tissue.model import GREY, WHITE
from pial.volume import Array, Volume
from references import BLENDED_IDS, kinds_of

LOSSES_PCT = {"no change": 0.0, "2% loss": 2.0}


def simulate(
    scan: Volume, shrinking: Array, noise: float, loss_pct: float, drift_pct: float, random: np.random.Generator
) -> Volume:
    """Return a new visit. `shrinking` is 1 in the brain, and falls to 0 across the CSF round it."""
    centre = np.argwhere(shrinking[::2, ::2, ::2] > 0.5).mean(axis=0) * 2
    motion = rigid_transform(random.normal(0, 3, 3), random.normal(0, 3, 3), scan.to_world(centre))
    to_voxels = np.linalg.solve(scan.affine, motion @ scan.affine)
    values, slope = np.empty(scan.shape, np.float32), random.uniform(-0.15, 0.15) / scan.shape[0]
    for index in range(scan.shape[0]):
        voxels = apply_affine(to_voxels, np.mgrid[index : index + 1, : scan.shape[1], : scan.shape[2]].T) - centre
        voxels *= (1 + drift_pct / 100) ** (1 / 3)
        voxels *= 1 + sample(shrinking, (voxels + centre).T).T[..., None] * ((1 - loss_pct / 100) ** (-1 / 3) - 1)
        values[index] = sample(scan.data, (voxels + centre).T)[0] * (1 + slope * (index - centre[0]))
    return scan.with_data(np.rint(10 * np.abs(values + random.normal(0, noise, scan.shape))).astype(np.int16))


def measure(case: Path, folder: Path) -> dict[str, float]:
    scan, random = read_scan(case / "t1.nii.gz"), np.random.default_rng(0)
    ids = read_labels(case / "labels.nii.gz", scan).data
    kinds = kinds_of(ids)
    brain = fill_holes(closing((kinds >= GREY) | np.isin(ids, BLENDED_IDS), scan.spacing, 5.0))
    shrinking, noise = (
        blur(dilate(brain, scan.spacing, 3.0), scan.spacing, 0.8),
        0.02 * np.median(scan.data[kinds == WHITE]),
    )
    before, after, figures = folder / "before.nii", folder / "after.nii", {}
    write_volume(before, simulate(scan, shrinking, noise, 0, 0, random))
    for name, loss in LOSSES_PCT.items():
        write_volume(after, simulate(scan, shrinking, noise, loss, 1, random))
        cost = run_measured([sys.executable, "-m", "pial_app", "change", before, after, "-o", folder])
        figures[f"error at {name}"] = abs(json.loads((folder / "change.json").read_bytes())["brain_pct"] + loss)
    return figures | cost


if __name__ == "__main__":
    measure_cases(__doc__, measure)
