"""Whether the mask is one piece that runs smoothly from slice to slice."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pial.analyses.brain.checks.lattice import Lattice
from pial.findings import LEAK, Finding
from pial.morphology.balls import dilate
from pial.morphology.components import largest_component
from pial.volume import AXES, plane_axes

_LEAST_PIECE_ML = 1.0


def check_continuity(lattice: Lattice) -> Iterator[Finding]:
    """Yield loose pieces, and the slices that differ from the one before far more than their neighbours do."""
    body = largest_component(dilate(lattice.mask, (1, 1, 1), 1))
    for lump in lattice.lumps(lattice.mask & ~body & ~lattice.lesion, _LEAST_PIECE_ML):
        yield lump.finding(LEAK, f"{lump.ml:.0f} ml of the mask, near the {lump.place}, is not joined to the brain.")
    for axis in range(3):
        # Every slice counts, since one lost slice can lie between the lattice's nodes.
        box = tuple(slice(side.start, side.stop) if at == axis else side for at, side in enumerate(lattice.box))
        stack = np.moveaxis(lattice.result.mask[box], axis, 0)
        changes = np.count_nonzero(stack[1:] != stack[:-1], axis=(1, 2))
        usual = np.median(sliding_window_view(np.pad(changes, 2, "reflect"), 5), axis=1) if changes.size else changes
        excess_mm2 = (changes - 2 * usual) * np.take(lattice.spacing, plane_axes(axis)).prod()
        before = np.flatnonzero(excess_mm2 > 500 + 150 * lattice.scan.spacing[axis]) + box[axis].start
        if before.size:
            slices = tuple(np.union1d(before, before + 1).tolist())
            yield Finding(f"The outline jumps from one {AXES[axis]} slice to the next.", axis, slices, kind="jump")
