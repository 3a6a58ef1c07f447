"""Accuracy of the tissues that `pial segment` finds, and their agreement between contrasts.

    python benchmarks/tissues.py brainweb|experts|contrasts [-- FLAGS OF PIAL SEGMENT]

The scans come from the folder in PIAL_DATA. `brainweb` and `experts` give the brain's mask and print Dice; `experts`
takes the 2nd, 4th ... cases. `contrasts` segments each visit's T1, T2 and FLAIR alone, and prints the range of the
three volumes in percent of their mean.
"""

import argparse
import csv
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import numpy as np

from accuracy import show, show_summaries, tissue_dice
from costs import run_measured
from methods import DATA, brainweb, case, cases
from pial.io import read_labels, write_volume
from pial.morphology.components import fill_holes
from pial.volume import Array, Mask, Volume

Rows = Iterator[tuple[str, dict[str, float]]]
Segment = Callable[..., object]


def within_mask(scan: Volume, mask: Mask, ids: Array, segment: Segment, folder: Path) -> dict[str, float]:
    write_volume(folder / "scan.nii", scan)
    write_volume(folder / "mask.nii", scan.with_data(mask))
    segment(folder / "scan.nii", "--mask", folder / "mask.nii")
    return tissue_dice(read_labels(folder / "tissues.nii.gz", scan).data, ids, with_csf=True)


def simulated(segment: Segment, folder: Path) -> Rows:
    ids = case("brainweb")[1]
    for noise, field in product((3, 5, 9), (20, 40)):
        scan = brainweb(noise, field).scan
        yield f"noise {noise}%, field {field}%", within_mask(scan, ids > 0, ids, segment, folder)


def experts(segment: Segment, folder: Path) -> Rows:
    for name in list(cases("expert-brains"))[1::2]:
        scan, ids = case(name)
        figures = within_mask(scan, fill_holes(scan.data > 0), ids, segment, folder)
        # The experts did not label the CSF of the sulci.
        yield name, {tissue: figures[tissue] for tissue in ("grey", "white")}


def contrasts(segment: Segment, folder: Path) -> Rows:
    for name in cases("visits"):
        tables = []
        for contrast in ("t1", "t2", "flair"):
            segment(DATA / name / f"{contrast}.nii.gz")
            rows = csv.DictReader((folder / "volumes.csv").read_text("utf-8-sig").splitlines())
            tables.append({row["name"]: float(row["volume_ml"]) for row in rows})
        volumes = {row: [table[row] for table in tables] for row in tables[0]}
        yield name, {row: float(100 * np.ptp(ml) / np.mean(ml)) for row, ml in volumes.items()}


def main() -> None:
    sets = {"brainweb": simulated, "experts": experts, "contrasts": contrasts}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("set", choices=sets)
    parser.add_argument("flags", nargs="*")
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pial_app", "segment", "-o", folder, *arguments.flags]
        for name, figures in sets[arguments.set](lambda *words: run_measured([*command, *words]), Path(folder)):
            show(name, figures)
            rows.append(figures)
    show_summaries("all", rows)


if __name__ == "__main__":
    main()
