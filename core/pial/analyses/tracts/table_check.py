"""Testing a gradient table against the fibres' own continuity (Schilling et al. 2019).

Flipping or swapping the table's axes does the same to every main direction and leaves FA as it is. With the right
table, a step along a voxel's direction lands in white matter that runs the same way.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from pial.analyses.tracts.tensors import Tensors
from pial.morphology.balls import erode
from pial.spatial.trilinear import sample_images
from pial.volume import Array

_FIBRE_FA, _STEP_MM, _MOST_VOXELS = 0.3, 6.0, 6000
_LEAST_VOXELS = 200
_CLEAR_MARGIN = 0.08
"""An arrangement must beat all others by this share. The right one leads by 0.2 or more, a shuffled one by 0.04."""
_AXES = ("left–right", "front–back", "up–down")


@dataclass(frozen=True, eq=False)
class TableCheck:
    """How the stated table compares with the 23 others that flips and swaps of the image's axes make of it."""

    turn: Array
    """The 3×3 in scanner RAS that makes the stated directions into the most continuous ones."""
    fault: str
    """What `turn` undoes, in words, or "" if the stated table is the best."""
    margin: float
    """By which share the best table beats the next."""
    is_clear: bool
    """Whether that is enough to tell. It is not if the table belongs to another series, or in noise."""


def check_table(tensors: Tensors) -> TableCheck:
    """Return which arrangement of the table's axes makes the fibres most continuous."""
    grid, directions = tensors.grid, tensors.directions
    fibres = (tensors.fa > _FIBRE_FA) & erode(tensors.brain, grid.spacing, 5.0)
    voxels = np.argwhere(fibres)
    if len(voxels) < _LEAST_VOXELS:
        return TableCheck(np.eye(3), "", 0.0, False)
    voxels = voxels[:: len(voxels) // _MOST_VOXELS + 1]
    own = directions[tuple(voxels.T)]
    # Products of a direction's elements can be interpolated, which the direction itself cannot, as it has no sign.
    pairs = list(itertools.combinations_with_replacement(range(3), 2))
    weight = tensors.fa * fibres
    products = [weight * directions[..., a] * directions[..., b] for a, b in pairs]
    own_products = np.array([own[:, a] * own[:, b] * (1 if a == b else 2) - (a == b) / 3 for a, b in pairs])
    left, _, right = np.linalg.svd(grid.affine[:3, :3] / grid.spacing)
    axes, to_voxels = left @ right, np.linalg.inv(grid.affine[:3, :3])

    def continuity(arrangement: Array) -> Array:
        steps = _STEP_MM * own @ (to_voxels @ axes @ arrangement @ axes.T).T
        ends = (sample_images(products, (voxels + sign * steps).T, 0.0) for sign in (1, -1))
        return np.sum([np.asarray(end) * own_products for end in ends], axis=(0, 1))

    arrangements = [
        np.diag(signs) @ np.eye(3)[list(order)]
        for order in itertools.permutations(range(3))
        for signs in ((1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1))
    ]
    scores = np.array([continuity(arrangement) for arrangement in arrangements])
    second, best = np.argsort(scores.mean(axis=1))[-2:]
    lead = scores[best] - scores[second]
    margin = float(lead.mean() / max(scores[best].mean(), 1e-6))
    is_clear = margin > _CLEAR_MARGIN and lead.mean() > 4 * lead.std() / np.sqrt(len(lead))
    return TableCheck(axes @ arrangements[best] @ axes.T, _in_words(arrangements[best]), margin, bool(is_clear))


def _in_words(arrangement: Array) -> str:
    swapped = [name for name, kept in zip(_AXES, np.diag(arrangement), strict=True) if not kept]
    if swapped:
        return f"its {' and '.join(swapped)} axes are exchanged" if len(swapped) == 2 else "its axes are exchanged"
    signs = np.diag(arrangement)
    return f"its {_AXES[signs.argmin()]} axis is flipped" if signs.min() < 0 else ""
