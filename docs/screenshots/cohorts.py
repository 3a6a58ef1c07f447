"""Makes the picture of docs/cohorts.md. The cohort is the sample at 2 mm, scaled, made noisy or cut short."""

import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from displays import start_application  # noqa: E402
from pial.cohort.batch import Batch, BatchCallbacks, run_batch  # noqa: E402
from pial.io import read_scan, write_volume  # noqa: E402
from pial.volume import Volume  # noqa: E402
from pial_resources import SAMPLE_SCAN  # noqa: E402

SLICES_KEPT = (90, 90, 90, 66, 90, 90, 70, 90)
"""Of 90. A field of view that ends inside the brain gives the checks something to find."""


def write_cohort(folder: Path) -> None:
    sample, random = read_scan(SAMPLE_SCAN), np.random.default_rng(0)
    coarse = sample.data[:180, :216, :180].reshape(90, 2, 108, 2, 90, 2).mean(axis=(1, 3, 5), dtype=np.float32)
    for number, kept in enumerate(SLICES_KEPT, 1):
        voxels = np.abs(coarse + random.normal(0, 2, coarse.shape).astype(np.float32))[..., :kept]
        affine = sample.affine @ np.diag([*[random.uniform(1.8, 1.95)] * 3, 1])
        write_volume(folder / f"synthetic-{number:02}.nii.gz", Volume.from_array(voxels, affine))
    (folder / "synthetic-09.nii.gz").write_bytes(SAMPLE_SCAN.read_bytes()[:9000])


def main() -> None:
    application = start_application()
    from driver import Driver

    with tempfile.TemporaryDirectory() as scratch:
        scans, results = Path(scratch, "scans"), Path(scratch, "results")
        scans.mkdir()
        write_cohort(scans)
        run_batch(Batch((scans,), results), BatchCallbacks())
        driver = Driver()
        driver.window.decision_bar.rater.clear()
        driver.open(results)
        driver.press(driver.window.decision_bar.reject_button)
        driver.settle_3d()
        driver.screenshot(ROOT / "docs" / "images" / "cohorts-worklist.png")
        driver.close()
    application.processEvents()


if __name__ == "__main__":
    main()
