"""Accuracy of propagation from outlines that are cut from reference labels.

    python benchmarks/contours.py balloon|balloon-inside|one-click FOLDER... [--held-out]
    python benchmarks/contours.py hippocampus FOLDER [--outlines 3] [--across] [--held-out]

Each case in a FOLDER has a t1.nii.gz and a labels.nii.gz. The outlines are coronal, spread from 5% to 95% of the
structure's length. The brain's stray by up to 4 mm. `balloon` gets a bare threshold as its estimate. For
`balloon-inside`, the outlines and the estimate lie 5 mm inside the brain. `one-click` compares the window's run with
that of `pial segment`. docs/figures.md defines the figures.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

from accuracy import CLOSING_MM, accuracy, dice, show, show_summaries
from pial.analyses.brain.pipeline import segment_head
from pial.contours.balloon.propagate import propagate_brain
from pial.contours.model import BalloonSettings, Seed, SnakeSettings
from pial.contours.snake.propagate import propagate_structure
from pial.editing.brain import run_all
from pial.io import read_labels, read_scan, write_volume
from pial.morphology.balls import closing
from pial.morphology.components import fill_holes
from pial.progress import SILENT
from pial.spatial.distance import distance_mm
from pial.study.brain_settings import BrainSettings
from pial.study.state import BRAIN, State
from pial.tissue.model import GREY, WHITE, TissueInput
from pial.volume import Mask, Volume, plane, plane_axes
from references import BLENDED_IDS, kinds_of

SAGITTAL, CORONAL = 0, 1
INSIDE_MM = 5.0


def outlines_of(mask: Mask, axis: int, count: int, exact: bool) -> list[Seed]:
    first, last = np.flatnonzero(mask.any(axis=plane_axes(axis)))[[0, -1]]
    shares = np.linspace(0.05, 0.95, count) if count > 1 else np.array([0.5])
    indices = np.rint(first + shares * (last - first)).astype(int).tolist()
    return [Seed(index, plane(mask, axis, index), exact, axis) for index in indices]


def mask_figures(reference: Volume, mask: Mask) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        write_volume(Path(folder) / "brain_mask.nii.gz", reference.with_data(mask))
        return accuracy(reference, Path(folder))


def balloon(scan: Volume, reference: Volume, count: int, inside_mm: float) -> dict[str, float]:
    kinds, spacing = kinds_of(reference.data), np.array(scan.spacing)
    hull = fill_holes(closing((kinds >= GREY) | np.isin(reference.data, BLENDED_IDS), scan.spacing, CLOSING_MM))
    depth = distance_mm(hull, scan.spacing) - distance_mm(~hull, scan.spacing)
    straying = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(scan.shape, np.float32), 12 / spacing)
    drawn = depth + np.clip(2 * straying / straying.std(), -4, 4) > inside_mm
    if inside_mm:
        estimate = depth > inside_mm
    else:
        smooth = ndimage.gaussian_filter(scan.data.astype(np.float32), 0.6 / spacing)
        estimate = (smooth > 0.6 * np.median(smooth[kinds == GREY])) & (
            smooth < 1.35 * np.median(smooth[kinds == WHITE])
        )
    seeds = outlines_of(drawn, CORONAL, count, exact=False)
    found = propagate_brain(estimate, scan.spacing, CORONAL, seeds, BalloonSettings(), image=scan.data)
    return mask_figures(reference, found.mask)


def one_click(scan: Volume, reference: Volume) -> dict[str, float]:
    state = State(scan)
    window = run_all(state, SILENT).change(state).mask(BRAIN)
    command = segment_head(TissueInput(scan), BrainSettings()).mask
    without = {f"{name} without": value for name, value in mask_figures(reference, command).items()}
    return mask_figures(reference, window) | without | {"agreement": dice(window, command)}


def hippocampus(scan: Volume, reference: Volume, count: int, across: bool) -> dict[str, float]:
    truth = reference.data > 0
    seeds = outlines_of(truth, CORONAL, count, exact=True) + (outlines_of(truth, SAGITTAL, 1, True) if across else [])
    found = propagate_structure(scan, CORONAL, seeds, SnakeSettings()).mask
    return {"Dice": dice(found, truth), "volume error %": 100 * abs(found.sum() / truth.sum() - 1)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trial", choices=("balloon", "balloon-inside", "one-click", "hippocampus"))
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--outlines", type=int, default=5, help="the number of coronal outlines")
    parser.add_argument("--across", action="store_true", help="add a sagittal outline of the hippocampus")
    parser.add_argument("--held-out", action="store_true", help="only the 2nd, 4th ... cases")
    arguments = parser.parse_args()
    if not (paths := [path for folder in arguments.folders for path in sorted(folder.glob("*/t1.nii.gz"))]):
        parser.error("the folders hold no cases")
    rows = []
    for path in paths[1::2] if arguments.held_out else paths:
        scan = read_scan(path)
        reference = read_labels(path.with_name("labels.nii.gz"), scan)
        if arguments.trial == "hippocampus":
            rows.append(hippocampus(scan, reference, arguments.outlines, arguments.across))
        elif arguments.trial == "one-click":
            rows.append(one_click(scan, reference))
        else:
            rows.append(balloon(scan, reference, arguments.outlines, INSIDE_MM * (arguments.trial == "balloon-inside")))
        show(path.parent.name, rows[-1])
    show_summaries(arguments.trial, rows)


if __name__ == "__main__":
    main()
