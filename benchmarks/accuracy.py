"""Accuracy, time and memory of `pial segment` on a folder of whole heads, beside its peers.

    python benchmarks/accuracy.py FOLDER [--held-out] [--peers PYTHON [--atropos]] [-- FLAGS OF PIAL SEGMENT]

Each case in a FOLDER has a t1.nii.gz and a labels.nii.gz in FreeSurfer's ids. docs/figures.md defines the figures.
"""

import argparse
import json
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from costs import run_measured
from pial.io import read_labels
from pial.morphology.balls import closing, dilate
from pial.morphology.components import fill_holes
from pial.tissue.model import CSF, GREY, WHITE
from pial.volume import Array, Mask, Volume
from references import APPENDAGE_IDS, BLENDED_IDS, kinds_of

CLOSING_MM, LEAK_MM = 5.0, 4.0


def dice(one: Mask, other: Mask) -> float:
    return 2 * np.count_nonzero(one & other) / (np.count_nonzero(one) + np.count_nonzero(other))


def tissue_dice(tissues: Array, ids: Array, with_csf: bool = False) -> dict[str, float]:
    scored, kinds = tissues * ~np.isin(ids, BLENDED_IDS + APPENDAGE_IDS), kinds_of(ids)
    names = {"grey": GREY, "white": WHITE} | ({"CSF": CSF} if with_csf else {})
    return {name: dice(scored == kind, kinds == kind) for name, kind in names.items()}


def accuracy(reference: Volume, results: Path) -> dict[str, float]:
    ids, spacing, kinds = reference.data, reference.spacing, kinds_of(reference.data)
    mask = read_labels(results / "brain_mask.nii.gz", reference).data > 0
    brain = (kinds >= GREY) | np.isin(ids, BLENDED_IDS)
    found_hull, true_hull = (fill_holes(closing(region, spacing, CLOSING_MM)) for region in (mask, brain))
    figures = {
        "Dice": dice(found_hull, true_hull),
        "missed %": 100 * (1 - mask[brain].mean()),
        "leak ml": np.count_nonzero(mask & (ids == 0) & ~dilate(true_hull, spacing, LEAK_MM)) * reference.voxel_ml,
    }
    if (results / "tissues.nii.gz").exists():
        figures |= tissue_dice(read_labels(results / "tissues.nii.gz", reference).data, ids)
    if (results / "quality.json").exists():
        figures["flagged"] = float(json.loads((results / "quality.json").read_bytes())["status"] != "ok")
    return figures


def show(title: str, figures: dict[str, float]) -> None:
    print(f"{title:44}" + "".join(f"  {name} {value:<7.4g}" for name, value in figures.items()), flush=True)


def show_summaries(title: str, cases: list[dict[str, float]]) -> None:
    for summary in (np.mean, np.min, np.max):
        show(f"{title}, {summary.__name__}", {key: summary([case[key] for case in cases]) for key in cases[0]})


def measure_cases(description: str, measure: Callable[[Path, Path], dict[str, float]]) -> None:
    """Print what `measure` gives for each case that the command line names, given a scratch folder."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", type=Path, nargs="+")
    rows = []
    for case in parser.parse_args().cases:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(measure(case, Path(folder)))
        show(case.name, rows[-1])
    show_summaries("all", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peers", metavar="PYTHON", help="the interpreter of the environment that peers.py needs")
    parser.add_argument("--atropos", action="store_true", help="also follow deepbet with N4 and Atropos")
    parser.add_argument("--held-out", action="store_true", help="only the 2nd, 4th ... cases")
    parser.add_argument("flags", nargs="*")
    arguments = parser.parse_intermixed_args()
    programs = {"Pial": [sys.executable, "-m", "pial_app", "segment", *arguments.flags]}
    if arguments.peers:
        peer = [arguments.peers, str(Path(__file__).with_name("peers.py"))]
        programs |= {"deepbet": peer} | ({"deepbet + N4 + Atropos": [*peer, "--tissues"]} if arguments.atropos else {})
    if not (scans := sorted(arguments.folder.glob("*/t1.nii.gz"))):
        parser.error(f"{arguments.folder} holds no cases")
    rows = defaultdict(list)
    for scan in scans[1::2] if arguments.held_out else scans:
        reference = read_labels(scan.with_name("labels.nii.gz"))
        for name, command in programs.items():
            with tempfile.TemporaryDirectory() as results:
                cost = run_measured([*command, scan, "-o", results])
                rows[name].append(accuracy(reference, Path(results)) | cost)
            show(f"{name}, {scan.parent.name}", rows[name][-1])
    for name, cases in rows.items():
        show_summaries(name, cases)


if __name__ == "__main__":
    main()
