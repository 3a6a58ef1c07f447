"""The six tracts, defined by gates that a streamline must pass and zones that it must not (after Wakana et al. 2007).

The gates are boxes in MNI mm, wide enough for a tract that a tumour has pushed aside. They only choose among the
patient's own streamlines, and add no point to them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.volume import Array, Mask

_FAR = 200
SIDES = {"left": -1, "right": 1}


@dataclass(frozen=True)
class Zone:
    """A box in MNI mm. `x` counts from the midline outwards, on either side."""

    x: tuple[float, float] = (-_FAR, _FAR)
    y: tuple[float, float] = (-_FAR, _FAR)
    z: tuple[float, float] = (-_FAR, _FAR)
    name: str = ""

    def holds(self, points: Array) -> Mask:
        """Return which points, shape (n, 3), lie inside."""
        inside = np.ones(len(points), bool)
        for along, (low, high) in zip(points.T, (self.x, self.y, self.z), strict=True):
            inside &= (along >= low) & (along <= high)
        return inside

    def lattice(self, step_mm: float) -> Array:
        """Return points that fill the box evenly."""
        return np.mgrid[tuple(slice(low, high, step_mm) for low, high in (self.x, self.y, self.z))].reshape(3, -1).T


@dataclass(frozen=True)
class Bundle:
    """A tract of either side. A streamline that enters a `barred` zone is dropped, or beyond the gates cut there."""

    key: str
    name: str
    colours: tuple[str, str]
    """On the left and on the right."""
    gates: tuple[Zone, ...]
    barred: tuple[Zone, ...]
    most_degrees: float
    """The sharpest turn from voxel to voxel."""
    limit: str
    """What tensors are known to miss of it."""

    def stretch_of(self, in_mni: Array) -> slice | None:
        """Return the points of a streamline that pass every gate and no barred zone, from the first gate onwards."""
        is_barred = np.any([zone.holds(in_mni) for zone in self.barred], axis=0)
        stretches = np.where(is_barred, -1, np.cumsum(is_barred))
        at_gates = [gate.holds(in_mni) & ~is_barred for gate in self.gates]
        if not (passing := set.intersection(*(set(stretches[at_gate].tolist()) for at_gate in at_gates))):
            return None
        kept = stretches == min(passing)
        first, last = np.flatnonzero(kept)[[0, -1]].tolist()
        is_forwards = (at_gates[0] & kept).argmax() < (at_gates[-1] & kept).argmax()
        return slice(first, last + 1) if is_forwards else slice(last, first - 1 if first else None, -1)


_MIDLINE = Zone(x=(-_FAR, 1))
CORTICOSPINAL = Bundle(
    "corticospinal",
    "corticospinal tract",
    ("#ff4fd8", "#e3adff"),
    gates=(
        Zone((5, 26), (-27, -7), (-15, -12), "the cerebral peduncle"),
        Zone((12, 36), (-32, -4), (7, 10), "the internal capsule"),
        Zone((6, 50), (-34, -10), (48, 51), "the white matter under the motor cortex"),
    ),
    barred=(
        _MIDLINE,
        Zone(y=(-_FAR, -44), name="the cerebellum and the parietal lobe"),
        Zone(x=(18, _FAR), z=(-_FAR, -24), name="the middle cerebellar peduncle"),
        Zone(y=(2, _FAR), name="the prefrontal white matter"),
    ),
    most_degrees=50,
    limit="Fibres to the face and hand cross others, and are mostly missing.",
)
ARCUATE = Bundle(
    "arcuate",
    "arcuate fasciculus",
    ("#9acd1e", "#d6f58c"),
    gates=(
        Zone((26, 52), (-22, -19), (18, 42), "the white matter above the insula"),
        Zone((30, 58), (-60, -32), (5, 8), "the back of the temporal lobe"),
    ),
    barred=(
        Zone(x=(-_FAR, 22), name="the callosal and projection fibres"),
        Zone(y=(-_FAR, -70), name="the occipital lobe"),
        Zone((-_FAR, 36), (-28, 20), (-_FAR, 14), "the external capsule"),
        Zone(y=(4, 22), z=(-_FAR, -4), name="the uncinate fasciculus"),
    ),
    most_degrees=70,
    limit="It often ends short of Broca's area, and on the right it is small or absent in many people.",
)
OPTIC_RADIATION = Bundle(
    "optic_radiation",
    "optic radiation",
    ("#ffd23d", "#fff0b0"),
    gates=(
        Zone((16, 33), (-34, -20), (-10, 8), "the lateral geniculate body"),
        Zone((30, 46), (-58, -55), (-10, 18), "the outer wall of the lateral ventricle"),
        Zone((8, 36), (-77, -74), (-10, 20), "the occipital lobe"),
    ),
    barred=(
        _MIDLINE,
        Zone(x=(-_FAR, 30), y=(-14, _FAR), name="the internal capsule"),
        Zone(y=(-2, _FAR), name="the temporal pole and the frontal lobe"),
        Zone(z=(28, _FAR), name="the parietal lobe"),
        Zone(z=(-_FAR, -18), name="the base of the temporal lobe"),
        Zone(x=(-_FAR, 14), y=(-50, _FAR), name="the midbrain"),
        Zone(x=(-_FAR, 26), y=(-58, -40), name="the splenium and the cingulum, on the ventricle's inner side"),
    ),
    most_degrees=60,
    limit="Meyer's loop may reach further into the temporal lobe than is drawn.",
)
BUNDLES = (CORTICOSPINAL, ARCUATE, OPTIC_RADIATION)
