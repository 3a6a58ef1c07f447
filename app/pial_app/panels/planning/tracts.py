"""The page for tracts: the diffusion series, the one click, and tracking through segments."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from PyQt5.QtWidgets import QGridLayout, QWidget

from pial.analyses.registry import TRACTS, analysis_named
from pial.analyses.tracts.placed import placed_series
from pial.editing.tracts import NEAR_MM
from pial.progress import Progress
from pial.study.edits.segments import look_inside
from pial.study.kinds import TRACT
from pial.study.state import State
from pial.study.study import Edit
from pial.study.tracts import LIMITS, diffusion_layer
from pial_app.images import DIRECTIONS
from pial_app.jobs.diffusion import DiffusionOpener
from pial_app.jobs.runner import JobRunner
from pial_app.panels.results import ResultView, SettingsForm
from pial_app.session import Session
from pial_app.tools.tracking import TractPreview
from pial_app.widgets.controls import DropDown, boxed, button, column, form, label, number, row

_USES = {"": "Not used", "through": "Through", "near": f"Within {NEAR_MM:g} mm", "avoided": "Not through"}
_SHORT_LIMITS = "Tensors miss crossing fibres and fail in oedema."
_COLOUR_KEY = "Red runs left–right, green front–back, and blue up–down."


class SeriesSection(QWidget):
    """Adds the diffusion series, and says how it was acquired and how well it lines up."""

    def __init__(self, session: Session, jobs: JobRunner) -> None:
        super().__init__()
        self._session = session
        self._described: object = None
        self.opener = DiffusionOpener(self, session, jobs)
        self.add_file = button("File…", "layers-plus", "NIfTI with .bval and .bvec, or DICOM", self.opener.ask_file)
        tip = "A DICOM folder, which may hold the whole examination"
        self.add_folder = button("Folder…", "folder-outline", tip, self.opener.ask_folder)
        self.colours = button(
            "FA", "palette-outline", f"Show FA. {_COLOUR_KEY}", partial(session.show_image, DIRECTIONS)
        )
        self.about = label(role="muted", wrap=True)
        self.setLayout(column(row(self.add_file, self.add_folder, self.colours), self.about))
        session.changed.connect(self._refresh)

    def _refresh(self) -> None:
        series = placed_series(self._session.state)
        self.colours.setEnabled(series is not None)
        if series is None:
            self._described = None
            self.about.setText("Add one with at least six gradient directions.")
        elif (subject := (series.layer, series.scan)) != self._described:
            self._described = subject

            def measure(progress: Progress) -> str:
                return found.summary if (found := series.misalignment(progress)) else ""

            def show(alignment: str) -> None:
                if subject == self._described:
                    self.about.setText(
                        " ".join(filter(None, (series.diffusion.summary, series.layer.doubt, alignment)))
                    )

            show("")
            self._session.run_quietly("Comparing the diffusion series", measure, show)


class FindSection(QWidget):
    """Finds the six tracts, and lists them with their doubts."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.form = SettingsForm(session, analysis_named(TRACTS))
        self.form.fields["least_anisotropy"].setSingleStep(0.01)
        tip = "Trace the corticospinal tract, arcuate fasciculus and optic radiation on each side"
        self.find = button("Find the tracts", "auto-fix", tip, self._find, primary=True)
        self.result = ResultView(session, TRACTS, lambda _: "")
        self.setLayout(column(self.find, label(_SHORT_LIMITS, "muted", wrap=True), self.result, self.form))
        session.changed.connect(lambda: self.setEnabled(diffusion_layer(session.state) is not None))

    def _find(self) -> None:
        from pial.analyses.runner import run_analysis

        settings = self.form.settings

        def work(state: State, progress: Progress) -> Edit:
            edit = run_analysis(state, TRACTS, settings, progress)
            return replace(edit, change=lambda state: look_inside(edit.change(state)))

        self._session.run("Finding the tracts", work, animated=False)


class TrackingSection(QWidget):
    """A choice for each segment of how the tract must meet it. The tract is previewed as they change."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.preview = session, TractPreview(session)
        self.uses: dict[int, DropDown] = {}
        self._listed: object = None
        self._list = QGridLayout()
        self._list.setColumnStretch(0, 1)
        start = self.preview.selection
        least_fa = number(
            0.05, 0.5, 0.01, "", "A streamline ends below this", lambda fa: self._set(least_fa=fa), start.least_fa
        )
        tip = "The sharpest turn from voxel to voxel"
        turn = number(20, 80, 5, "°", tip, lambda degrees: self._set(most_degrees=degrees), start.most_degrees)
        shortest = number(
            5, 150, 5, "mm", "Shorter ones are dropped", lambda mm: self._set(least_mm=mm), start.least_mm
        )
        self._limits = boxed(form({"Least anisotropy": least_fa, "Sharpest turn": turn, "Shortest": shortest}))
        hint = "Paint a segment across the fibres, or take a lesion, and say how the tract meets it."
        self._note = label(LIMITS, "muted", wrap=True)
        self.setLayout(column(label(hint, "muted", wrap=True), self._list, self._limits, self._note))
        session.changed.connect(self._refresh)
        self.preview.redraw.connect(self._show_selection)

    def _set(self, **changes: Any) -> None:
        if self._session.preview is not None and not self.preview.is_pending:
            self._session.notify("Apply or discard the change that is shown first.", is_error=True)
            self._show_selection()
        else:
            selection = replace(self.preview.selection, **changes)
            self.preview.select(selection)
            # Without a segment to start in there is no preview yet, but what is to be avoided stays chosen.
            self.preview.selection = selection
            self._show_selection()

    def _read_uses(self, _use: object) -> None:
        self._set(**{use: tuple(key for key, one in self.uses.items() if one.value == use) for use in _USES if use})

    def _show_selection(self) -> None:
        chosen = {key: use for use in _USES if use for key in getattr(self.preview.selection, use)}
        for key, choice in self.uses.items():
            choice.show_value(chosen.get(key, ""))
        self._limits.setVisible(bool(chosen))
        self._note.setVisible(bool(chosen))

    def _refresh(self) -> None:
        state = self._session.state
        self.setEnabled(diffusion_layer(state) is not None)
        names = {one.id: one.name for one in state.own_segments if one.kind != TRACT}
        if names != self._listed:
            self._listed = names
            while (item := self._list.takeAt(0)) is not None:
                item.widget().deleteLater()
            self.uses = {
                key: DropDown(_USES, f"How the tract meets {name}", self._read_uses) for key, name in names.items()
            }
            for place, (key, name) in enumerate(names.items()):
                self._list.addWidget(label(name, wrap=True), place, 0)
                self._list.addWidget(self.uses[key], place, 1)
            self._show_selection()
