"""How a long step reports, shows its work and is cancelled."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

from pial.errors import Cancelled


@dataclass(frozen=True)
class Progress:
    """Handed to every long step, which calls it at least every quarter of a second.

    The callbacks run on the step's own thread. `on_preview` may block: that is how an animation is paced or paused.
    """

    on_report: Callable[[float, str], object] | None = None
    on_preview: Callable[[object], None] | None = None
    cancel: threading.Event | None = None
    start: float = 0.0
    end: float = 1.0
    message: str = ""

    def check(self) -> None:
        """Raise `Cancelled` if the user asked to stop."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled

    def report(self, fraction: float, message: str = "") -> None:
        """Say that `fraction` (0 to 1) of this step is done."""
        self.check()
        if self.on_report is not None:
            self.on_report(self._overall(fraction), message or self.message)

    def preview(self, make: Callable[[], object]) -> None:
        """Show work in progress. `make` runs only if somebody watches, and must return data that nobody changes."""
        self.check()
        if self.on_preview is not None:
            self.on_preview(make())
            self.check()

    def part(self, start: float, end: float, message: str = "") -> Progress:
        """Return the progress of a sub-step that covers `start` to `end` of this one."""
        return replace(self, start=self._overall(start), end=self._overall(end), message=message or self.message)

    def unwatched(self) -> Progress:
        """Return the same progress without previews, for a sub-step on a grid that the user does not see."""
        return replace(self, on_preview=None)

    def unreported(self) -> Progress:
        """Return a progress that can only be cancelled, for a step on another thread."""
        return Progress(cancel=self.cancel)

    def _overall(self, fraction: float) -> float:
        return self.start + min(max(fraction, 0.0), 1.0) * (self.end - self.start)


SILENT = Progress()
