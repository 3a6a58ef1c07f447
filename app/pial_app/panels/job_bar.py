"""The running job in the status bar: its progress, and the controls of its animation."""

from __future__ import annotations

from PyQt5.QtWidgets import QProgressBar, QWidget

from pial_app.jobs.runner import DEFAULT_FRAMES_PER_SECOND, JobRunner
from pial_app.widgets import theme
from pial_app.widgets.controls import DropDown, boxed, icon_button, label, row

SPEEDS = {15: "Slow", 60: "Steady", DEFAULT_FRAMES_PER_SECOND: "Fast", None: "Full speed"}


class SpeedChoice(DropDown):
    """A drop-down list of the speeds of a contour's animation."""

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(SPEEDS, "How fast the contour's animation runs", jobs.set_speed)
        self.show_value(jobs.pacer.frames_per_second)
        jobs.progressed.connect(lambda: self.show_value(jobs.pacer.frames_per_second))


class JobBar(QWidget):
    """The running job's title and progress, with buttons to pause, step and cancel it."""

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__()
        self._jobs = jobs
        self._text, self._bar = label(), QProgressBar(textVisible=False, maximum=200)
        self._bar.setFixedWidth(160)
        self._icons = {False: theme.icon("pause"), True: theme.icon("play")}
        self._shown_paused = False
        self.pause_button = icon_button("pause", "Pause or go on (Space)", self.toggle_pause)
        self.step_button = icon_button("step-forward", "Show one more frame", jobs.pacer.step)
        self.cancel_button = icon_button(
            "close-circle-outline", "Cancel, and leave the study as it was (Esc)", jobs.cancel
        )
        self._animation = boxed(row(SpeedChoice(jobs), self.pause_button, self.step_button, spacing=2))
        self.setLayout(row(self._text, self._bar, self._animation, self.cancel_button))
        jobs.progressed.connect(self._refresh)
        self.hide()

    def toggle_pause(self) -> None:
        """Pause the running job's animation, or let it go on."""
        if self._jobs.current is not None:
            self._jobs.pacer.set_paused(not self._jobs.pacer.paused)

    def _refresh(self) -> None:
        job, paused = self._jobs.current, self._jobs.pacer.paused
        self.setVisible(job is not None)
        if job is not None:
            self._text.setText(f"{job.message or job.title}…")
            self._bar.setValue(round(job.fraction * self._bar.maximum()))
            self._animation.setVisible(job.is_paced)
        if paused != self._shown_paused:
            self._shown_paused = paused
            self.pause_button.setIcon(self._icons[paused])
