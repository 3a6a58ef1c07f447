"""The first path that Pial suggests to targets all over a head, judged by the head's reference labels.

    python benchmarks/entries.py CASE...

Each case is a folder with a whole head, t1.nii.gz, and labels.nii.gz in FreeSurfer's ids. The targets are balls of 6 mm
in the middle of a few of the reference's structures. The counts are of paths.
"""

import math
from pathlib import Path

import numpy as np

from accuracy import measure_cases
from pial.io import read_labels, read_scan
from pial.job import Given, analysed, study_of
from pial.measure.trajectory import labels_crossed
from pial.morphology.balls import dilate
from pial.planning.entries import suggest_paths
from pial.planning.scalp_distances import INION, place_on_scalp, with_scalp_landmarks
from pial.planning.vault import require_scalp
from pial.study.edits.segments import add_segment
from pial.study.voxels import Block

TARGETS = (8, 53, 12, 49)
"""Left cerebellum, right hippocampus, left putamen and right thalamus."""
LEFT, RIGHT = {2, 3, 7, 8}, {41, 42, 46, 47}
CEREBRUM, CEREBELLUM, STEM, VENTRICLES = {2, 3, 41, 42}, {7, 8, 46, 47}, {16}, {4, 43}
GRAZE_MM = 2.0


def measure(case: Path, _folder: Path) -> dict[str, float]:
    scan = read_scan(case / "t1.nii.gz")
    labels = read_labels(case / "labels.nii.gz", scan).data
    head = analysed(study_of(scan, Given())[0], {"vessels": None, "structures": None})
    rows = []
    for label in TARGETS:
        target = np.zeros(scan.shape, bool)
        target[tuple(np.rint(np.argwhere(labels == label).mean(axis=0)).astype(int))] = True
        state = add_segment(head, "Target")
        state = state.with_block(state.segments[-1].id, Block.of(dilate(target, scan.spacing, 6.0)))
        entry, centre = suggest_paths(state, state.segments[-1].id)[0].path.points
        stretches = labels_crossed(scan, labels, entry, centre)
        met = {found for found, start, end in stretches if end - start > GRAZE_MM}
        crosses = bool(met & LEFT and met & RIGHT) or bool(met & CEREBRUM and met & CEREBELLUM) or bool(met & STEM)
        rows.append((stretches[0][1], math.dist(entry, centre), crosses, bool(met & VENTRICLES)))
    to_brain, lengths, crossing, through_ventricle = np.transpose(rows)
    scalp = require_scalp(head)
    plan = with_scalp_landmarks(scalp, head.plan)
    return {
        "most mm to brain": to_brain.max(),
        "mean length": lengths.mean(),
        "midline, tentorium or stem": crossing.sum(),
        "ventricle": through_ventricle.sum(),
        "nasion to inion": place_on_scalp(scalp, plan, plan.landmark(INION)).behind_nasion or math.nan,
    }


if __name__ == "__main__":
    measure_cases(__doc__, measure)
