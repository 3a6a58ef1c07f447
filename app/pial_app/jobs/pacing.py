"""Slowing, pausing and stepping a worker's animation."""

import threading
import time

from pial.progress import Progress

_CANCEL_CHECK_SECONDS = 0.05
_CATCH_UP_SECONDS = 0.1


class Pacer:
    """The GUI thread sets the pace; the worker calls `wait` after each frame."""

    def __init__(self, frames_per_second: float | None) -> None:
        self.frames_per_second = frames_per_second
        """None runs at full speed."""
        self.paused = False
        self._steps = 0
        self._due = 0.0
        self._condition = threading.Condition()

    def set_paused(self, paused: bool) -> None:
        """Pause the animation, or let it go on."""
        with self._condition:
            self.paused, self._steps = paused, 0
            self._condition.notify_all()

    def step(self) -> None:
        """Let one more frame through, and stay paused."""
        with self._condition:
            self.paused = True
            self._steps += 1
            self._condition.notify_all()

    def wait(self, progress: Progress) -> None:
        """Hold the worker until the next frame is due. Raises `Cancelled` if the job is cancelled meanwhile."""
        if rate := self.frames_per_second:
            self._due = max(self._due, time.monotonic() - _CATCH_UP_SECONDS) + 1 / rate
        with self._condition:
            while not self._steps:
                progress.check()
                left = self._due - time.monotonic()
                if not self.paused and left <= 0:
                    return
                self._condition.wait(_CANCEL_CHECK_SECONDS if self.paused else min(left, _CANCEL_CHECK_SECONDS))
            self._steps -= 1
