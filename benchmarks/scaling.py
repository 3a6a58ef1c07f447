"""How the time and memory of `pial segment` grow: on the sample padded to 256³, and resampled to more voxels."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

from costs import run_measured
from pial.io import read_scan, write_volume
from pial.volume import Volume
from pial_resources import SAMPLE_SCAN

SIDE = 256


def main() -> None:
    sample = read_scan(SAMPLE_SCAN)
    data = np.pad(sample.data, [(0, SIDE - size) for size in sample.shape]).astype(np.int16)
    for times in (1, 3, 10):
        zoom = times ** (1 / 3)
        scan = Volume.from_array(ndimage.zoom(data, zoom, order=1), sample.affine @ np.diag([*[1 / zoom] * 3, 1]))
        with tempfile.TemporaryDirectory() as folder:
            write_volume(path := Path(folder, "scan.nii.gz"), scan)
            cost = run_measured([sys.executable, "-m", "pial_app", "segment", path, "-o", folder])
            volume = Path(folder, "volumes.csv").read_text(encoding="utf-8-sig").splitlines()[1]
        print(
            f"{scan.shape[0]}³ ({times}×): {cost['seconds']:.1f} s, {cost['peak MB']:.0f} MB; {volume} ml", flush=True
        )


if __name__ == "__main__":
    main()
