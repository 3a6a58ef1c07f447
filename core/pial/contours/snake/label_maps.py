"""Tracking every label of a label map."""

from __future__ import annotations

import numpy as np

from pial.contours.model import SnakeSettings, Span
from pial.contours.seeds import seeds_from_labels
from pial.contours.snake.propagate import propagate_structure
from pial.progress import SILENT, Progress
from pial.spatial.distance import distance_mm
from pial.spatial.head_size import require_head_size
from pial.volume import Array, Volume, bounding_box


def propagate_labels(
    scan: Volume,
    labels: Array,
    axis: int,
    settings: SnakeSettings,
    *,
    exact: bool = True,
    span: Span | None = None,
    progress: Progress = SILENT,
) -> Array:
    """Track each non-zero value of `labels` from the slices that it is on, into one label map of the same type.

    A voxel that two structures claim goes to the one in which it lies deeper, or to the one whose exact outline it is.
    """
    require_head_size(scan.shape, scan.spacing)
    values = np.unique(labels[labels != 0])
    result, deepest = np.zeros_like(labels), np.zeros(labels.shape, np.float32)
    for done, value in enumerate(values):
        outlined = labels == value
        _, seeds = seeds_from_labels(outlined, axis, exact=exact, insist=False)
        part = progress.part(done / len(values), (done + 1) / len(values))
        mask = propagate_structure(scan, axis, seeds, settings, span=span, progress=part).mask
        if (box := bounding_box(mask, 1)) is not None:
            depth = distance_mm(mask[box], scan.spacing)
            if exact:
                depth[outlined[box] & mask[box]] = np.inf
            result[box][depth > deepest[box]] = value
            np.maximum(deepest[box], depth, out=deepest[box])
    return result
