"""What a propagation shows while it runs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from pial.contours.engine import Watcher, smooth_contours
from pial.contours.model import ContourFrame
from pial.contours.stack import SliceRun
from pial.progress import Progress
from pial.volume import Array, Mask, plane


@dataclass
class Animation:
    """Reports progress over `visits` visits to slices, and previews those in the stack's span."""

    stack: SliceRun
    progress: Progress
    visits: int
    done: int = 0

    def watcher(self, index: int, origin: tuple[int, int] = (0, 0), scale: float = 1.0) -> Watcher:
        """Return a callback that previews a slice's contours, from a grid at `origin` with pixels of `scale` voxels."""

        def trace(region: Mask) -> tuple[Array, ...]:
            return tuple(ring * scale + origin for ring in smooth_contours(region))

        def frame(region: Mask) -> ContourFrame:
            return ContourFrame(self.stack.axis, self.stack.first + index, partial(trace, region.copy()))

        return lambda region: self._progress_at(index).preview(lambda: frame(region))

    def finish(self, index: int, region: Mask) -> None:
        """Show a slice's result."""
        self._progress_at(index).preview(partial(_finished_frame, self.stack.axis, self.stack.first + index, region))
        self.done += 1
        self.progress.report(self.done / self.visits)

    def _progress_at(self, index: int) -> Progress:
        return self.progress if self.stack.is_wanted(index) else self.progress.unwatched()


def show_slices(mask: Mask, axis: int, indices: Iterable[int], progress: Progress) -> None:
    """Preview some finished slices of a mask on the scan's grid."""
    for index in indices:
        progress.preview(partial(_finished_frame, axis, index, plane(mask, axis, index)))


def _finished_frame(axis: int, index: int, region: Mask) -> ContourFrame:
    filled = region.copy()
    return ContourFrame(axis, index, partial(smooth_contours, filled), filled)
