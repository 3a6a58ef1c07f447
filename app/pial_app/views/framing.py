"""The zoom that all slice views share, and the point on which each is centred. Free of Qt."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from pial.study.display import head_extent
from pial.study.events import Event
from pial.volume import Array, Volume, plane_axes
from pial_app.session import Session

_MM_PER_PIXEL = (0.01, 5.0)
_MARGIN = 1.02


class Framing:
    """Every view has the same mm per pixel. Until the user zooms, that is the least at which the head fits them all."""

    def __init__(self, session: Session, sizes: Callable[[], Iterable[tuple[int, int, int]]]) -> None:
        """`sizes` gives the axis, width and height of each view on screen."""
        self._session, self._sizes = session, sizes
        self._zoom = 1.0
        self._centres: dict[int, Array] = {}
        """In RAS mm, for the views that have been moved."""
        self._fitting: float | None = None
        self._head, self._middle = (np.zeros(3), np.ones(3)), np.zeros(3)
        self.changed: Event[[]] = Event()
        self._scan: Volume | None = None
        session.opened.connect(self.fit)
        session.changed.connect(lambda: None if session.state.scan is self._scan else self.fit())

    @property
    def mm_per_pixel(self) -> float:
        """The scale of every view."""
        if self._fitting is None:
            low, high = self._head
            lengths = ((high - low) * self._session.state.scan.spacing).tolist()
            needs = [
                lengths[side] / max(pixels, 1)
                for axis, *size in self._sizes()
                for side, pixels in zip(plane_axes(axis), size, strict=True)
            ]
            self._fitting = _MARGIN * max(needs, default=1.0)
        return self._fitting / self._zoom

    def take_sizes(self) -> None:
        """Find the scale again after a view was resized, shown or hidden."""
        self._fitting = None
        self.changed.emit()

    def centre(self, axis: int) -> Array:
        """Return the RAS point that lies, seen along the plane's normal, in the middle of view `axis`."""
        return self._centres.get(axis, self._middle)

    def is_moved(self, axis: int) -> bool:
        """Return whether a view has been zoomed or panned."""
        return axis in self._centres

    def fit(self) -> None:
        """Show the whole head in every view."""
        self._scan = scan = self._session.state.scan
        self._head = low, high = head_extent(scan)
        self._middle = scan.to_world((low + high) / 2)
        self._zoom, self._centres = 1.0, {}
        self.take_sizes()

    def centre_on(self, axis: int, point: Array) -> None:
        """Pan a view so that an RAS point lies in its middle."""
        self._centres[axis] = point
        self.changed.emit()

    def zoom(self, factor: float, axis: int, about: Array | None = None) -> None:
        """Multiply the mm per pixel. The crosshair stays where it is on screen, or in view `axis` the point `about`."""
        scale = self.mm_per_pixel
        factor = float(np.clip(factor * scale, *_MM_PER_PIXEL)) / scale
        for view in range(3):
            fixed = about if view == axis and about is not None else self._session.point
            self._centres[view] = fixed + (self.centre(view) - fixed) * factor
        self._zoom /= factor
        self.changed.emit()
