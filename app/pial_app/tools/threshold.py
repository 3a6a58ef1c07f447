"""The threshold: every voxel of the image that is shown within a range of intensities."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pial.editing.marks import preview_region
from pial.marks.thresholds import in_range
from pial.progress import Progress
from pial.study.edits.preview import Preview
from pial.volume import Array
from pial_app.session import Session
from pial_app.tools.marking import own_segment
from pial_app.tools.previewing import PreviewTool, PreviewWork
from pial_app.tools.tool import Pointer

_SPARE_SHARE = 0.05
_SAMPLES, _BINS = 100_000, 128


class ThresholdTool(PreviewTool):
    """Adds to the active segment if it is the user's own, and otherwise makes a new one."""

    title, icon, shortcut = "Threshold", "tune-variant", "Shift+T"
    hint = "Or drag over the tissue."

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.intensities: tuple[float, float] | None = None
        self.limit: int | None = None
        """The segment that the result is kept inside."""
        self._image = ""
        self._sampled: list[float] = []
        session.view_changed.connect(self._on_view_changed)

    def take_up(self) -> None:
        """Show the brighter half of the window at once, unless a range is already set."""
        if self.intensities is None:
            low, high = sorted(self.session.shown.levels)
            self.intensities = (low + high) / 2, high
            self.refresh()

    def press(self, pointer: Pointer) -> None:
        """Start taking intensities from the image."""
        self._sampled = []
        self.drag(pointer)

    def drag(self, pointer: Pointer) -> None:
        """Widen the range to the intensity under the pointer."""
        shown = self.session.shown
        if np.isfinite(value := shown.at(pointer.world)[0]):
            self._sampled.append(float(value))
            spare = _SPARE_SHARE * abs(shown.levels[1] - shown.levels[0])
            self.intensities = min(self._sampled) - spare, max(self._sampled) + spare
            self.refresh()

    def clear(self) -> None:
        """Forget the range, which belongs to one image."""
        self.intensities = self.limit = None

    def work(self) -> PreviewWork | None:
        """Return the thresholding of the image that is shown."""
        state, shown, segment, limit = self.session.state, self.session.shown, own_segment(self.session), self.limit
        if (intensities := self.intensities) is None:
            return None
        self._image = shown.key

        def threshold(progress: Progress) -> Preview:
            region = in_range(shown.read(), intensities)
            if limit is not None and state.has(limit):
                region &= state.mask(limit)
            progress.check()
            return preview_region(state, segment.id if segment else None, region, "Threshold")

        return threshold

    def histogram(self) -> Callable[[Progress], tuple[Array, Array]]:
        """Return the counting of the shown image's intensities within the limit, as `numpy.histogram` does it."""
        state, shown, limit = self.session.state, self.session.shown, self.limit

        def count(_progress: Progress) -> tuple[Array, Array]:
            random = np.random.default_rng(0)
            if limit is not None and state.has(limit) and not state.is_empty(limit):
                picked = random.choice(np.flatnonzero(state.mask(limit)), _SAMPLES)
            else:
                picked = random.integers(0, state.scan.data.size, _SAMPLES)
            places = np.unravel_index(picked, state.scan.shape)
            values = shown.at(state.scan.to_world(np.transpose(places)))
            values = values[np.isfinite(values)]
            ends = np.percentile(values, (0, 99.9)) if values.size else shown.levels
            low, high = min(*ends, *shown.levels), max(*ends, *shown.levels)
            if np.array_equal(values, np.rint(values)) and high - low > 2:
                # Bins of whole numbers, since any others would hold more values in some bins than in the next.
                width = np.ceil((high - low) / _BINS)
                return np.histogram(values, np.arange(np.floor(low) - 0.5, high + width, width))
            return np.histogram(values, _BINS, (low, high))

        return count

    def _on_view_changed(self, names: set[str]) -> None:
        if self.is_pending and self.session.shown.key != self._image:
            self.discard()
        elif self.is_pending and "active_segment" in names:
            self.refresh()
