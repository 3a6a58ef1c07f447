"""The threshold: every voxel of the image that is shown within a range of intensities."""

from __future__ import annotations

import numpy as np

from pial.editing.marks import preview_region
from pial.marks.thresholds import in_range
from pial.progress import Progress
from pial.study.edits.preview import Preview
from pial_app.session import Session
from pial_app.tools.marking import own_segment
from pial_app.tools.previewing import PreviewTool, PreviewWork
from pial_app.tools.tool import Pointer

_SPARE_SHARE = 0.05


class ThresholdTool(PreviewTool):
    """Adds to the active segment if it is the user's own, and otherwise makes a new one."""

    title, icon, shortcut = "Threshold", "tune-variant", "Shift+T"
    hint = "Set the range, or drag over the tissue to take its intensities."
    is_captioned = on_toolbar = False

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

    def _on_view_changed(self, names: set[str]) -> None:
        if self.is_pending and self.session.shown.key != self._image:
            self.discard()
        elif self.is_pending and "active_segment" in names:
            self.refresh()
