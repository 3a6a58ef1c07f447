"""What a propagation shows while it runs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from pial.contours.engine import Watcher, smooth_contours
from pial.contours.model import ContourFrame
from pial.contours.stack import Stack
from pial.progress import Progress
from pial.volume import Mask


@dataclass
class Animation:
    """Reports progress over `visits` visits to slices, and previews those in the stack's span."""

    stack: Stack
    progress: Progress
    visits: int
    done: int = 0

    def watcher(self, index: int) -> Watcher:
        """Shows the contours of a slice as they move."""
        return partial(self._show, index, None)

    def finish(self, index: int, region: Mask) -> None:
        """Show a slice's result. Nobody may change `region` afterwards."""
        self._show(index, region, region)
        self.done += 1
        self.progress.report(self.done / self.visits)

    def _show(self, index: int, filled: Mask | None, region: Mask) -> None:
        stack = self.stack
        if stack.is_wanted(index):
            self.progress.preview(
                lambda: ContourFrame(stack.axis, stack.first + index, smooth_contours(region), filled)
            )
