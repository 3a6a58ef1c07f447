"""The window with every segment's volume, diameters and intensities, to read, copy or save."""

from __future__ import annotations

from PyQt5.QtWidgets import QApplication, QDialog, QWidget

from pial.editing.segment_table import segment_table
from pial.io.csv_table import tab_separated, write_csv
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.widgets import theme
from pial_app.widgets.controls import Table, ask_save_path, button, column, label, row

_LIMITS = (
    "“Brain” includes its CSF. The axes are measured on one axial slice, within one piece. A layer on another "
    "grid is interpolated, which lowers its SD; one that misses part of a segment gives it no figures."
)


class SegmentTable(QDialog):
    """Follows the study while it is open."""

    def __init__(self, parent: QWidget, session: Session, jobs: JobRunner) -> None:
        super().__init__(parent, windowTitle="Table of segments")
        self._session, self._jobs = session, jobs
        self._cells: tuple[list[str], list[list[str]]] = [], []
        self.table = Table()
        self.copy_button = button("Copy", "content-copy", "To paste into a spreadsheet", self._copy)
        self.save_button = button("Save…", "content-save-outline", "As CSV", self._save)
        foot = row(label(_LIMITS, "muted", wrap=True), self.copy_button, self.save_button)
        foot.setStretch(0, 1)
        self.setLayout(column(self.table, foot, margin=10))
        self.resize(960, 480)
        session.changed.connect(self._refresh)

    def present(self) -> None:
        """Show the table in front of the window."""
        self.show()
        self.raise_()
        self._refresh()

    def _refresh(self) -> None:
        if self.isVisible():
            state = self._session.state
            # Until the new figures are there, the old ones must not be read or copied as current.
            self.table.setEnabled(False)
            self.copy_button.setEnabled(False)
            self._jobs.start_quietly(
                "Measuring the segments", lambda progress: segment_table(state, progress), self._show
            )

    def _show(self, cells: tuple[list[str], list[list[str]]]) -> None:
        self._cells = cells
        self.table.show_rows(*cells)
        self.table.horizontalHeader().setStretchLastSection(False)
        for place, cells_of_row in enumerate(cells[1]):
            if cells[0][-1] == "Note" and cells_of_row[-1]:  # that column may be scrolled out of sight
                self.table.item(place, 0).setIcon(theme.icon("alert-outline", theme.WARNING))
        self.table.setEnabled(True)
        self.copy_button.setEnabled(True)

    def _copy(self) -> None:
        QApplication.clipboard().setText(tab_separated(*self._cells))
        self._session.notify("Copied the table.")

    def _save(self) -> None:
        if (path := ask_save_path(self, "Save the table", "segments.csv", {".csv": "Table"})) is not None:
            self._jobs.export(
                "Saving the table",
                lambda state, progress: write_csv(path, *segment_table(state, progress)),
                lambda _: self._session.notify(f"Saved {path.name}."),
            )
