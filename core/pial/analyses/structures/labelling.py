"""From the fitted deep atlas to a label map."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import Literal

import numpy as np

from pial.analyses.structures import catalogue
from pial.analyses.structures.fitting import DeepFit
from pial.analyses.structures.outlining import SliceBorders
from pial.contours.elastic.annealing import ElasticSettings
from pial.contours.raster import fill_contours
from pial.morphology.components import fill_holes, label_components
from pial.progress import Progress
from pial.volume import Array, Mask, Spacing, plane, plane_axes

Stage = Literal["atlas", "intensity", "elastic"]
"""What a label map rests on. Each stage builds on those before it."""

ELASTIC = ElasticSettings(delta=1.0, gamma=4.0)
# Nobody watches these hundreds of contours, and they start close enough to be cooled fast.
_QUENCHED = replace(ELASTIC, cooling=4.0)
_CONTOUR_SHARE = 0.2
_LEAST_PIECE = 0.03


def label_structures(fit: DeepFit, progress: Progress, stage: Stage = "elastic") -> Array:
    """Return a uint8 label map on the scan's grid, in FreeSurfer's ids."""
    probabilities = fit.probabilities(fit.box, progress=progress.part(0, 0.15, "Weighing the intensities"))
    labels, best = np.zeros(fit.scan.shape, np.uint8), np.zeros(fit.scan.shape, np.float32)
    ids = list(catalogue.STRUCTURES)
    for structure_id, start in zip(ids, np.linspace(0.15, 1, len(ids), endpoint=False), strict=True):
        part = progress.part(
            start, start + 0.85 / len(ids), f"Outlining the {catalogue.STRUCTURES[structure_id].name.lower()}"
        )
        part.report(0)
        if (box := probabilities.box_of(structure_id)) is None:
            continue
        prior, posterior = probabilities.of(structure_id, box)
        belief = prior if stage == "atlas" else posterior
        # A ventricle has a sharp edge and no predictable shape, so the atlas's outline has nothing to teach it.
        if stage == "elastic" and structure_id not in catalogue.VENTRICLE:
            belief = belief + _CONTOUR_SHARE * (_contour_votes(prior, posterior, fit.scan.spacing, part) - belief)
        won = _tidied(belief > 0.5) & (belief >= best[box])
        labels[box][won], best[box][won] = structure_id, belief[won]
    return labels


def _contour_votes(prior: Array, posterior: Array, spacing: Spacing, progress: Progress) -> Array:
    """Return the share of the three axes on whose slices the elastic contour encloses each voxel."""
    votes = np.zeros(prior.shape, np.float32)
    slices = [(axis, index) for axis in range(3) for index in range(prior.shape[axis])]
    for done, place in enumerate(slices):
        progress.report(done / len(slices))
        section = SliceBorders.of(
            plane(prior, *place), plane(posterior, *place), np.take(spacing, plane_axes(place[0]))
        )
        (settled,) = deque(section.settle(_QUENCHED), maxlen=1)
        on_slice = plane(votes, *place)
        on_slice += fill_contours(settled, on_slice.shape) / 3
    return votes


def _tidied(mask: Mask) -> Mask:
    """Return the mask without specks and cavities. A narrow ventricle really does come in several pieces."""
    pieces, sizes = label_components(mask)
    return fill_holes((sizes > _LEAST_PIECE * sizes.max())[pieces])
