"""What a propagation shows while it runs."""

from __future__ import annotations

from dataclasses import dataclass

from pial.contours.engine import Watcher, smooth_contours
from pial.contours.model import ContourFrame
from pial.contours.stack import SliceRun
from pial.progress import Progress
from pial.volume import Mask


@dataclass
class Animation:
    """Reports progress over `visits` visits to slices, and previews those in the stack's span."""

    stack: SliceRun
    progress: Progress
    visits: int
    done: int = 0

    def watcher(self, index: int, origin: tuple[int, int] = (0, 0), scale: float = 1.0) -> Watcher:
        """Shows a slice's contours as they move on a grid that starts at `origin`, with pixels of `scale` voxels."""

        def frame(region: Mask) -> ContourFrame:
            contours = tuple(ring * scale + origin for ring in smooth_contours(region))
            return ContourFrame(self.stack.axis, self.stack.first + index, contours)

        return lambda region: self._progress_at(index).preview(lambda: frame(region))

    def finish(self, index: int, region: Mask) -> None:
        """Show a slice's result."""
        self._progress_at(index).preview(
            lambda: ContourFrame(self.stack.axis, self.stack.first + index, smooth_contours(region), region.copy())
        )
        self.done += 1
        self.progress.report(self.done / self.visits)

    def _progress_at(self, index: int) -> Progress:
        return self.progress if self.stack.is_wanted(index) else self.progress.unwatched()
