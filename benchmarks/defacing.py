"""Whether defacing spares the brain, on cases with `t1.nii.gz` and a reference `labels.nii.gz`.

python benchmarks/defacing.py CASE...
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from pial.io import read_labels, read_scan
from pial.sharing.face import find_face

if __name__ == "__main__":
    for case in map(Path, sys.argv[1:]):
        scan = read_scan(case / "t1.nii.gz")
        brain, removed = read_labels(case / "labels.nii.gz", scan).data > 0, find_face(scan).mask_on(scan)
        gaps, _ = KDTree(scan.to_world(np.argwhere(brain))).query(
            scan.to_world(np.argwhere(removed)), distance_upper_bound=8
        )
        print(
            f"{case.name}: {(brain & removed).sum()} labelled voxels removed, nearest {gaps.min():.1f} mm", flush=True
        )
