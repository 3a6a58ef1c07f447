"""What propagation takes, shows and returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from pial.volume import Array, Mask

FORCES = {"customised": "Customised balloon", "snake": "Plain snake", "cohen": "Cohen's balloon"}
"""The titles of the values that `BalloonSettings.force` may take."""

Span = tuple[int, int]
"""The first slice, and one past the last."""


@dataclass(frozen=True, eq=False)
class Seed:
    """The filled outlines of one slice. An exact seed is kept as it is; an empty one says that nothing is there."""

    index: int
    mask: Mask
    exact: bool = False
    axis: int | None = None
    """The axis that the slice lies across. None means the axis of the propagation."""


@dataclass(frozen=True, eq=False)
class TurnedOutline:
    """Closed contours on a plane that is no slice of the voxel grid, as points of shape (n, 2) in the plane's mm."""

    axis: int
    """The view that they were drawn in."""
    to_world: Array
    """From the plane's coordinates (across, up, height) to RAS mm."""
    contours: tuple[Array, ...]

    @property
    def normal(self) -> Array:
        """The unit vector in RAS at right angles to the plane."""
        return self.to_world[:3, 2]

    def in_world(self) -> list[Array]:
        """Return the contours in RAS mm."""
        return [contour @ self.to_world[:3, :2].T + self.to_world[:3, 3] for contour in self.contours]


@dataclass(frozen=True)
class Pin:
    """A voxel that the user says is, or is not, part of the thing outlined."""

    voxel: tuple[int, int, int]
    inside: bool


@dataclass(frozen=True)
class BalloonSettings:
    """Kapur's weights w₁ and w₂ are given against the pressure k, which makes them lengths."""

    force: str = "customised"
    elasticity_mm: float = 1.5
    """w₁ / k: the radius of the tightest bend that the pressure can hold against the contour's tension."""
    rigidity_mm: float = 2.0
    """The cube root of w₂ / k: ripples of about this size are flattened."""
    cut_necks: bool = True
    """Divide the estimate at its narrowest necks in 3D first. Without this, only elasticity and rigidity do."""
    inflate: bool = True
    """Go beyond the estimate where the scan shows more brain. Without this and `cut_necks`, the balloon is Kapur's."""


@dataclass(frozen=True)
class SnakeSettings:
    """The weights c₁, c₂ and c₃ of Ashton et al. (1995)."""

    continuity: float = 0.1
    elasticity: float = 1.0
    rigidity: float = 0.05
    track_motion: bool = True


@dataclass(frozen=True, eq=False)
class ContourFrame:
    """One picture of the live animation. `filled` is the slice's mask, and is set on its last frame."""

    axis: int
    index: int
    trace: Callable[[], tuple[Array, ...]]
    filled: Mask | None = None

    @cached_property
    def contours(self) -> tuple[Array, ...]:
        """The contours in voxels. They are traced on demand, because most frames pass between two repaints."""
        return self.trace()


@dataclass(frozen=True, eq=False)
class MaskPreview:
    """A first mask on the scan's grid, shown until the contours have replaced it slice by slice."""

    mask: Mask


@dataclass(frozen=True, eq=False)
class Propagation:
    """`mask` is on the whole grid, and empty outside `span`.

    `disagreement` has a value for every slice of the grid: 0 where the two directions of propagation gave the same
    region, or only one came by, and 1 where their regions do not overlap.
    """

    mask: Mask
    axis: int
    span: tuple[int, int]
    disagreement: Array
