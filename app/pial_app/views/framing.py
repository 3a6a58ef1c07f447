"""The zoom that all slice views share, and the point on which each is centred. Free of Qt."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from pial.study.events import Event
from pial.volume import Array, plane_axes
from pial_app.session import Session

_MM_PER_PIXEL = (0.01, 5.0)
_MARGIN = 1.04


class Framing:
    """Every view has the same mm per pixel. Until the user zooms, that is the least at which the scan fits them all."""

    def __init__(self, session: Session, sizes: Callable[[], Iterable[tuple[int, int, int]]]) -> None:
        """`sizes` gives the axis, width and height of each view on screen."""
        self._session, self._sizes = session, sizes
        self._zoom = 1.0
        self._centres: dict[int, Array] = {}
        """In RAS mm, for the views that have been moved."""
        self._fitting: float | None = None
        self.changed: Event[[]] = Event()
        session.opened.connect(self.fit)

    @property
    def mm_per_pixel(self) -> float:
        """The scale of every view."""
        if self._fitting is None:
            scan = self._session.state.scan
            lengths = np.multiply(scan.shape, scan.spacing).tolist()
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
        scan = self._session.state.scan
        return self._centres.get(axis, scan.to_world(np.subtract(scan.shape, 1) / 2))

    def is_moved(self, axis: int) -> bool:
        """Return whether a view has been zoomed or panned."""
        return axis in self._centres

    def fit(self) -> None:
        """Show the whole scan in every view."""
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
