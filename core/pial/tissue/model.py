"""What every tissue classifier takes and returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from pial.progress import Progress
from pial.settings import setting
from pial.spatial.nodes import stretch
from pial.spatial.resampling import sample
from pial.volume import Array, Box, Mask, Shape, Volume, plane

CSF, GREY, WHITE, OTHER = 1, 2, 3, 4

NUCLEI = 5
"""Only in a prior: the part of GREY that is shot through with white matter, in the basal ganglia and cerebellum."""

Prior = Callable[[Array], Mapping[int, Array]]
"""Maps voxel coordinates, shape (n, 3), to the prior probability of CSF, GREY, WHITE and NUCLEI there."""


@dataclass(frozen=True)
class TissueClass:
    """One class of a label map. `kind` says which of CSF, GREY, WHITE or OTHER it counts as."""

    value: int
    name: str
    kind: int
    colour: str


ADULT_CLASSES = (
    TissueClass(CSF, "CSF", CSF, "#4a9df0"),
    TissueClass(GREY, "Grey matter", GREY, "#58c08a"),
    TissueClass(WHITE, "White matter", WHITE, "#f2dfa7"),
)
HEAD_CLASSES = (*ADULT_CLASSES, TissueClass(OTHER, "Skin or fat", OTHER, "#d9826b"))


@dataclass(frozen=True)
class TrainingPoint:
    """A voxel that the user marked as belonging to the class with this value."""

    voxel: tuple[int, int, int]
    value: int


@dataclass(frozen=True)
class TissueSettings:
    """Which classifier runs, with which classes and settings."""

    method: str = "em"
    classes: tuple[TissueClass, ...] = ADULT_CLASSES
    contrast: str = "auto"
    """Of the first channel: auto, t1, t2 or pd."""
    iterations: int = setting(10, "EM and the level set: the number of iterations", 1, 50)
    field_mm: float = setting(45.0, "EM and the level set: how smooth the gain field is", 20, 300)
    mu: float = setting(0.0, "the level set: Angelini's μ, which smooths the borders; 0 takes it from the noise", 0, 30)
    grey_white: float = setting(0.0, "relative thresholding: Li's T_gw, from 0.75 to 0.99; 0 searches for it", 0, 0.99)
    csf_grey: float = setting(0.0, "relative thresholding: Li's T_cg, from 0.1 to 0.99; 0 searches for it", 0, 0.99)
    # The paper's β = 1 suits one compact structure, but closes sulci and thins cortex that is two voxels across.
    beta: float = setting(0.4, "Gibbs clustering: Ashton's β, how strongly neighbours agree", 0, 5)
    window_mm: float = setting(44.0, "Gibbs clustering: the width of the last and smallest window", 12, 160)


@dataclass(frozen=True, eq=False)
class TissueInput:
    """All arrays are on the scan's grid. Without a mask, the whole head is classified."""

    scan: Volume
    mask: Mask | None = None
    channels: tuple[Array, ...] = ()
    exclude: Mask | None = None
    training: tuple[TrainingPoint, ...] = ()
    prior: Prior | None = None


@dataclass(frozen=True, eq=False)
class GainField:
    """A smooth multiplicative field, kept as its logarithm at coarse nodes that span the grid corner to corner."""

    log_nodes: Array
    shape: Shape

    def full(self) -> Array:
        """Return the gain at every voxel, as float32."""
        return self.within((slice(None),) * 3)

    def within(self, box: Box) -> Array:
        """Return the gain in a box of voxels, whose slices may have steps."""
        values = stretch(self.log_nodes, self.shape, box)
        return np.exp(values, out=values)

    def at(self, voxels: Array) -> Array:
        """Return the gain at voxels of shape (n, 3)."""
        places = voxels * ((np.array(self.log_nodes.shape) - 1) / np.maximum(np.array(self.shape) - 1, 1))
        return np.exp(sample(self.log_nodes, places.T))

    def plane(self, axis: int, index: int) -> Array:
        """Return the gain on one slice."""
        box = tuple(slice(index, index + 1) if other_axis == axis else slice(None) for other_axis in range(3))
        return self.within(box).squeeze(axis)


@runtime_checkable
class ClassMap(Protocol):
    """What a view needs to show classes, whether they are final or those of an iteration."""

    @property
    def classes(self) -> tuple[TissueClass, ...]:
        """The classes that the labels stand for."""

    @property
    def gain(self) -> GainField | None:
        """The gain field, if the method estimates one."""

    def plane(self, axis: int, index: int) -> Array:
        """Return the labels on one slice."""


@dataclass(frozen=True, eq=False)
class Classification:
    """`labels` is uint8 on the scan's grid: 0 outside the classified region, else a value from `classes`."""

    labels: Array
    classes: tuple[TissueClass, ...]
    gain: GainField | None = None
    parts: dict[str, Mask] = field(default_factory=dict)
    """Further regions that the method found, by name."""

    def plane(self, axis: int, index: int) -> Array:
        """Return the labels on one slice."""
        return plane(self.labels, axis, index)

    def kinds(self) -> Array:
        """Return the labels as CSF, GREY, WHITE and OTHER."""
        if all(tissue.value == tissue.kind for tissue in self.classes):
            return self.labels
        table = np.zeros(256, np.uint8)
        for tissue in self.classes:
            table[tissue.value] = tissue.kind
        return table[self.labels]

    def corrected(self, scan: Volume, box: Box) -> Array:
        """Return the scan's own values in a box with the gain divided out, as float32."""
        with np.errstate(over="ignore"):
            values = scan.data[box].astype(np.float32)
            return values if self.gain is None else np.divide(values, self.gain.within(box), out=values)


Classifier = Callable[[TissueInput, TissueSettings, Progress], Classification]
"""Previews a `ClassMap` on the scan's grid at each iteration."""
