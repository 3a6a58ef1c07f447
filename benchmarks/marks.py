"""Marks: `speed` of a preview on the 1 mm sample, and what simulated clicks do to the `tumours` and the real `leaks`.

The simulated user always clicks the deepest voxel of what is still wrong.
"""

import argparse
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from lesion_sample import LEAK_AT, TUMOUR_AT, faulty_sample
from phantoms import dice
from pial.editing.marks import preview_lesion, preview_mend
from pial.io import read_labels, read_scan
from pial.marks.brain_boundary import envelope
from pial.marks.lesion import grow_lesion
from pial.marks.mending import mend_mask
from pial.marks.model import Marks
from pial.morphology.balls import dilate
from pial.priors.finding import find_prediction, find_priors
from pial.progress import SILENT
from pial.spatial.distance import distance_mm
from pial.study.state import BRAIN
from pial.tissue.model import GREY, WHITE
from pial.volume import Array, Mask, Spacing, bounding_box
from references import BLENDED_IDS, TISSUE_IDS

NECROSIS, ENHANCING = 1, 4


def deepest(error: Mask, spacing: Spacing) -> Array:
    """Return the index of the voxel that lies furthest inside a mask."""
    box = bounding_box(error, 1) or (slice(0, 1),) * 3
    depth = distance_mm(error[box], spacing)
    return np.add(np.unravel_index(depth.argmax(), depth.shape), [side.start for side in box])


def stroke_across(lesion: Mask) -> Marks:
    """Return a stroke along the long axis of the largest axial section, stopping 3 voxels short of its edge."""
    z = lesion.sum(axis=(0, 1)).argmax()
    inner = np.argwhere(ndimage.binary_erosion(lesion[..., z], iterations=3))
    offsets = inner - inner[np.hypot(*(inner - inner.mean(axis=0)).T).argmin()]
    short_axis = np.linalg.svd(offsets, full_matrices=False)[2][1]
    return Marks(np.insert(inner[np.abs(offsets @ short_axis) <= 0.75], 2, z, axis=1))


def tumours(data: Path) -> None:
    """Print Dice after one stroke and after five more clicks."""
    for folder in sorted(data.glob("tumours/*")):
        t1, flair = (read_scan(folder / f"{name}.nii.gz") for name in ("t1", "flair"))
        labels = read_labels(folder / "labels.nii.gz", t1).data
        tasks = {"whole": (labels > 0, [flair.data, t1.data])}
        if np.count_nonzero(labels == ENHANCING) * t1.voxel_ml >= 2:
            tasks["core"] = np.isin(labels, (NECROSIS, ENHANCING)), [t1.data, flair.data]
        for name, (truth, images) in tasks.items():
            marks, scores = stroke_across(truth), []
            for _ in range(6):
                found = grow_lesion(
                    images, t1.spacing, marks, prediction=find_prediction(flair if name == "whole" else t1)
                )
                scores.append(dice(found, truth))
                click = deepest(found != truth, t1.spacing)
                marks = marks.with_stroke(click, truth[tuple(click)])
            print(f"{folder.name:12} {name:6} stroke {scores[0]:.3f}, five clicks {scores[-1]:.3f}", flush=True)


def leaks(data: Path) -> None:
    """Print what three clicks leave of each leak, and the tissue that they cost, with the network and without."""
    for path in sorted(data.glob("heads-hard/*/leaked.nii.gz")):
        scan = read_scan(path.with_name("t1.nii.gz"))
        start, labels = read_labels(path, scan).data > 0, read_labels(path.with_name("labels.nii.gz"), scan).data
        tissue = np.isin(labels, TISSUE_IDS[GREY] + TISSUE_IDS[WHITE] + BLENDED_IDS)
        outside = ~dilate(envelope(tissue, scan.spacing), scan.spacing, 4) & (labels == 0)
        for name, prediction in (("network", find_priors(scan).prediction), ("scan alone", None)):
            marks, mask = Marks(), start
            for _ in range(3):
                marks = marks.with_stroke(deepest(mask & outside, scan.spacing), False)
                mask = mend_mask(scan, start, marks, prediction)
            before, after = (np.count_nonzero(found & outside) * scan.voxel_ml for found in (start, mask))
            lost = 100 * (start & ~mask)[tissue].mean()
            print(f"{path.parent.name} {name:11} {before:.1f} to {after:.1f} ml, {lost:.2f}% lost", flush=True)


def speed(_data: Path) -> None:
    """Print the time from a mark to its preview."""
    state = faulty_sample()
    scan = state.scan
    click = Marks().with_stroke(np.rint(scan.to_voxel(LEAK_AT)), False)
    stroke = Marks().with_stroke(np.rint(scan.to_voxel([np.add(TUMOUR_AT, (0, y, 0)) for y in range(-13, 14)])), True)
    previews: dict[str, Callable] = {
        "leak": lambda: preview_mend(state, BRAIN, scan.data.__getitem__, click, SILENT),
        "lesion": lambda: preview_lesion(state, None, [scan.data], stroke, False, SILENT),
    }
    for name, preview in previews.items():
        preview()
        wall, cpu = time.perf_counter(), time.process_time()
        summary = preview().summary
        print(f"{name:8}{time.perf_counter() - wall:.2f} s, CPU {time.process_time() - cpu:.2f} s: {summary}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, tumours, leaks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part](Path(os.environ.get("PIAL_DATA", ".")))
