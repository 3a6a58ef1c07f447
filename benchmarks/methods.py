"""Each paper's own experiment for the level set, relative thresholding and Gibbs clustering, in its own measures.

The scans come from the folder in PIAL_DATA. Name some experiments to run only those.
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from pial.io import read_labels, read_scan
from pial.measure.overlap import Comparison, compare_labels
from pial.tissue import gibbs
from pial.tissue.methods import classify
from pial.tissue.model import CSF, GREY, OTHER, WHITE, TissueInput, TissueSettings
from pial.tissue.relative_threshold.whole_head import HINDBRAIN
from pial.volume import Array, Volume
from references import kinds_of

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PIAL_DATA", ROOT.parent / "shared" / "data"))
NAMES = {WHITE: "white", GREY: "grey", CSF: "CSF"}
HINDBRAIN_IDS = [7, 8, 16, 46, 47]


@cache
def case(name: str) -> tuple[Volume, Array]:
    scan = read_scan(DATA / name / "t1.nii.gz")
    return scan, read_labels(DATA / name / "labels.nii.gz", like=scan).data


def cases(folder: str) -> Iterator[str]:
    return (f"{folder}/{child.name}" for child in sorted((DATA / folder).iterdir()))


def brainweb(noise_pct: float, field_pct: float, noise_slope: float = 0.0) -> TissueInput:
    """The simulated head, which has a 20% field of its own, with more field and with Rician noise.

    With a `noise_slope` the noise rises from back to front, from 1 − slope to 1 + slope times its mean.
    """
    scan, ids = case("brainweb")
    x, y, z = np.meshgrid(*(np.linspace(-1, 1, n) for n in scan.shape), indexing="ij", sparse=True)
    wave = np.sin(1.5 * x - y) + np.cos(2 * z + 0.5 * y)
    wave = (wave - wave[ids > 0].min()) / np.ptp(wave[ids > 0]) - 0.5
    sigma = noise_pct / 100 * scan.data[ids == 2].mean() * (1 + noise_slope * y)
    real, imaginary = sigma * np.random.default_rng(0).normal(size=(2, *scan.shape))
    noisy = np.hypot(scan.data * (1 + (field_pct - 20) / 100 * wave) + real, imaginary)
    return TissueInput(scan.with_data(noisy.astype(np.float32)), ids > 0)


def compare(labels: Array, truth: Array, scan: Volume) -> list[Comparison]:
    """White, grey, then CSF."""
    return compare_labels(labels, truth, scan.spacing)[::-1]


def tanimoto(labels: Array, truth: Array, scan: Volume) -> str:
    return ", ".join(f"{NAMES[overlap.label]} {overlap.tanimoto:.3f}" for overlap in compare(labels, truth, scan))


def volume_fractions(labels: Array, truth: Array, scan: Volume) -> str:
    return ", ".join(
        f"{NAMES[overlap.label]} {overlap.true_positive_fraction:.1%} / {overlap.false_positive_fraction:.1%}"
        for overlap in compare(labels, truth, scan)
    )


def level_set() -> None:
    print("Level set (Angelini et al. 2004): true-positive / false-positive volume fractions")
    sys.path.append(str(ROOT / "tests"))
    from phantoms import head_phantom

    settings = TissueSettings("level-set")
    phantom = head_phantom((1.0, 1.0, 1.0), noise=10.0, field=0.0)
    truth = np.where(phantom.tissues == OTHER, 0, phantom.tissues)
    labels = classify(TissueInput(phantom.scan, truth > 0), settings).labels
    print(f"  four-phase phantom: {volume_fractions(labels, truth, phantom.scan)}")
    for name in list(cases("expert-brains"))[:3]:
        scan, ids = case(name)
        truth = kinds_of(ids)
        labels = classify(TissueInput(scan, scan.data > 0), settings).labels
        print(f"  {name}: {volume_fractions(labels * (truth > 0), truth, scan)}")


def relative_threshold() -> None:
    print("Relative thresholding (Li et al. 2006): Tanimoto overlap on BrainWeb, from the unstripped head")
    scan, ids = case("brainweb")
    for noise in (3, 9):
        found = []
        for field in (20, 40):
            found.append(
                classify(replace(brainweb(noise, field), mask=None), TissueSettings("relative-threshold")).labels
            )
            print(f"  noise {noise}%, field {field}%: {tanimoto(found[-1], kinds_of(ids), scan)}")
        print(
            f"  noise {noise}%, brain voxels that change with the field: {(found[0] != found[1])[ids > 0].mean():.1%}"
        )


def hindbrain() -> None:
    print("Relative thresholding: Dice of brain stem and cerebellum against FreeSurfer")
    for name in cases("heads-1mm"):
        (scan, ids), start = case(name), time.process_time()
        part = classify(TissueInput(scan), TissueSettings("relative-threshold")).parts[HINDBRAIN]
        cpu = time.process_time() - start
        print(
            f"  {name}: {compare_labels(part, np.isin(ids, HINDBRAIN_IDS), scan.spacing)[0].dice:.3f}, CPU {cpu:.1f} s"
        )


def local_sigma() -> None:
    print("Gibbs clustering (Ashton et al. 1995): BrainWeb voxels in the wrong class, at a 40% field")
    scan, ids = case("brainweb")
    truth = kinds_of(ids)
    for title, noise, slope in (("even noise of 3%", 3, 0), ("even noise of 9%", 9, 0), ("noise of 0 to 18%", 9, 1)):
        image = brainweb(noise, 40, slope).scan.data
        local, fixed = (
            (
                gibbs.cluster(
                    image,
                    ids > 0,
                    scan.spacing,
                    gibbs.GibbsSettings(beta=TissueSettings.beta, local_variance=is_local, partial_volume=True),
                )
                != truth
            )
            for is_local in (True, False)
        )
        print(f"  {title}: local σ {local[truth > 0].mean():.1%}, fixed σ {fixed[truth > 0].mean():.1%}")


def main() -> None:
    experiments = {run.__name__: run for run in (level_set, relative_threshold, hindbrain, local_sigma)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=experiments, default=list(experiments))
    for name in parser.parse_args().only:
        experiments[name]()


if __name__ == "__main__":
    main()
