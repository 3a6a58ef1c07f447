"""Accuracy and time of `pial regions` on stripped brains whose gyri were labelled by experts.

    python benchmarks/regions.py CASE...

Each case is a folder with t1.nii.gz and lobes.nii.gz, which numbers the groups below from 1 (left) and 11 (right).
Dice is taken within the reference's cortex, where each voxel counts as the nearest region that Pial found.
"""

import sys
from pathlib import Path

import numpy as np

from accuracy import dice, measure_cases
from costs import run_measured
from pial.analyses.regions.dkt import REGIONS, CorticalRegion
from pial.io import read_labels, read_scan, write_volume
from pial.morphology.components import fill_holes
from pial.spatial.distance import nearest_values

GROUPS = ("precentral", "postcentral", "frontal", "parietal", "temporal", "occipital", "insula", "cingulate")


def group_number(region: CorticalRegion) -> int:
    """Return the region's number in lobes.nii.gz. The paracentral lobule spans two lobes, and has none."""
    side, own, *_ = region.name.split()
    if own == "paracentral":
        return 0
    return GROUPS.index(own if own in GROUPS[:2] else region.lobe.split()[1]) + (1 if side == "Left" else 11)


def measure(case: Path, folder: Path) -> dict[str, float]:
    scan = read_scan(case / "t1.nii.gz")
    write_volume(mask := folder / "mask.nii.gz", scan.with_data(fill_holes(scan.data > 0)))
    cost = run_measured([sys.executable, "-m", "pial_app", "regions", case / "t1.nii.gz", "--mask", mask, "-o", folder])
    truth = read_labels(case / "lobes.nii.gz", scan).data
    numbers = np.zeros(max(REGIONS) + 1, np.uint8)
    numbers[list(REGIONS)] = [group_number(region) for region in REGIONS.values()]
    found = numbers[nearest_values(read_labels(folder / "regions.nii.gz", scan).data, scan.spacing)[truth > 0]]
    overlaps = [
        [dice(found == number + side, truth[truth > 0] == number + side) for side in (1, 11)]
        for number in range(len(GROUPS))
    ]
    return dict(zip(GROUPS, np.mean(overlaps, axis=1), strict=True)) | cost


if __name__ == "__main__":
    measure_cases(__doc__, measure)
