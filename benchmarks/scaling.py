"""The time and memory of `pial segment` on the sample padded to 256³: the very first run, and with more voxels."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from costs import run_measured
from pial.io import read_scan, write_volume
from pial.spatial.resampling import resize
from pial.volume import Volume
from pial_resources import SAMPLE_SCAN

SIDE = 256


def main() -> None:
    sample = read_scan(SAMPLE_SCAN)
    data = np.pad(sample.data, [(0, SIDE - size) for size in sample.shape]).astype(np.int16)
    kernels = tempfile.TemporaryDirectory()
    os.environ["NUMBA_CACHE_DIR"] = kernels.name
    for title, times in (("First run, compiling", 1), ("Second run", 1), ("Ten times the voxels", 10)):
        side = round(SIDE * times ** (1 / 3))
        affine = sample.affine @ np.diag([*[SIDE / side] * 3, 1])
        scan = Volume.from_array(resize(data, (side,) * 3).astype(np.int16), affine)
        with tempfile.TemporaryDirectory() as folder:
            write_volume(path := Path(folder, "scan.nii.gz"), scan)
            cost = run_measured([sys.executable, "-m", "pial_app", "segment", path, "-o", folder])
            volume = Path(folder, "volumes.csv").read_text(encoding="utf-8-sig").splitlines()[1]
        print(f"{title}, {side}³: {cost['seconds']:.1f} s, {cost['peak MB']:.0f} MB; {volume} ml", flush=True)


if __name__ == "__main__":
    main()
