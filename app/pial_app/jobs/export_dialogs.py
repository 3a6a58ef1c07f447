"""What the window asks before an export."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QLineEdit, QListWidget, QListWidgetItem, QWidget

from pial.editing.exchange import usual_segments
from pial.errors import PialError
from pial.io.details import Patient
from pial.io.segments import RTSTRUCT_SUFFIX, writable_formats
from pial.io.suffixes import suffix_of
from pial.io.volumes import with_true_source
from pial.study.state import State
from pial_app.widgets.controls import DropDown, boxed, check_box, column, form, label, suggest_saving_in, swatch


class FormatDialog(QFileDialog):
    """Asks for a file name, and keeps its suffix and the chosen type in step. `formats` gives each suffix a title.

    It is Qt's own dialog, since the systems' dialogs take only ".gz" of ".nii.gz" for the suffix.
    """

    def __init__(self, parent: QWidget, title: str, name: str, formats: Mapping[str, str]) -> None:
        super().__init__(parent, title, str(QSettings().value("save_folder", str(Path.home()))))
        self._filters = {suffix: f"{text} (*{suffix})" for suffix, text in formats.items()}
        self.setOption(QFileDialog.DontUseNativeDialog)
        self.setAcceptMode(QFileDialog.AcceptSave)
        self.setNameFilters(self._filters.values())
        self.name_field = self.findChild(QLineEdit, "fileNameEdit")
        self._name = name
        self._show_type_of(name)
        self.selectFile(name)
        self.name_field.textEdited.connect(self._show_type_of)
        self.currentChanged.connect(lambda _: self._show_type_of(self.name_field.text()))
        self.filterSelected.connect(lambda _: self._show_suffix())

    def ask(self) -> Path | None:
        """Return the chosen file, or None if the user cancels."""
        path = Path(self.selectedFiles()[0]) if self.exec() else None
        if path is not None:
            suggest_saving_in(path.parent)
        self.deleteLater()
        return path

    def accept(self) -> None:
        """Complete a name that has no suffix, before Qt asks about replacing the file."""
        name = self.name_field.text()
        if name and not suffix_of(name, self._filters) and not Path(self.selectedFiles()[0]).is_dir():
            self.name_field.setText(name + self._chosen_suffix())
        elif self._is_chosen_dicom(name):
            self.name_field.setText(name[: -len(".dcm")] + RTSTRUCT_SUFFIX)
        super().accept()

    def _is_chosen_dicom(self, name: str) -> bool:
        """Return whether RTSTRUCT is chosen and the name ends in a plain ".dcm", which alone would mean SEG."""
        return self._chosen_suffix() == RTSTRUCT_SUFFIX and suffix_of(name, self._filters) == ".dcm"

    def _chosen_suffix(self) -> str:
        return next(suffix for suffix, text in self._filters.items() if text == self.selectedNameFilter())

    def _show_type_of(self, name: str) -> None:
        self._name = name
        if (
            (suffix := suffix_of(name, self._filters))
            and suffix != self._chosen_suffix()
            and not self._is_chosen_dicom(name)
        ):
            cursor = self.name_field.cursorPosition()
            self.selectNameFilter(self._filters[suffix])
            # Qt has now put the last part of the type's suffix on the name.
            self.name_field.setText(name)
            self.name_field.setCursorPosition(cursor)

    def _show_suffix(self) -> None:
        if stem := self._name[: len(self._name) - len(suffix_of(self._name, self._filters))]:
            self._name = stem + self._chosen_suffix()
            self.name_field.setText(self._name)


class NavigationDialog(QDialog):
    """Asks which segments go to the navigation system, to which image they refer, and how the patient is named."""

    def __init__(self, parent: QWidget, state: State) -> None:
        super().__init__(parent, windowTitle="Export for navigation")
        self._state = state
        self.segments, usual = QListWidget(), usual_segments(state)
        self._offered = [segment for segment in state.segments if not state.is_empty(segment.id)]
        for segment in self._offered:
            entry = QListWidgetItem(swatch(segment.colour), segment.name, self.segments)
            entry.setCheckState(Qt.Checked if segment in usual else Qt.Unchecked)
        layers = {layer.id: layer.name for layer in state.visit_layers if not layer.output}
        self.layer = DropDown(layers, "The series that the navigation system will load", lambda _: self._refresh())
        tip = "The image is written as a series in a new study, and the other DICOM files refer to that"
        self.new_series = check_box("Write it as a new DICOM series", tip, lambda _: self._refresh())
        self.patient_name, self.patient_id = QLineEdit(placeholderText="Doe, Jane"), QLineEdit()
        self._identifiers = boxed(form({"Patient's name": self.patient_name, "Patient's ID": self.patient_id}))
        tip = "The DICOM files always name the patient, so that the navigation system files them with the scan."
        self.names_patient = check_box("Name the patient in the PDF", tip, lambda _: None)
        self.note = label(role="muted", wrap=True)
        planned = ", ".join(mark.name for mark in (*state.plan.trajectories, *state.plan.openings)) or "none is planned"
        buttons = QDialogButtonBox(QDialogButtonBox.Cancel, accepted=self.accept, rejected=self.reject)
        buttons.addButton("Choose a folder…", QDialogButtonBox.AcceptRole).setDefault(True)
        parts = label("Segments", role="heading"), self.segments, label(f"Paths and openings: {planned}", wrap=True)
        series = form({"Refer to": self.layer}), self.new_series, self._identifiers
        self.setLayout(column(*parts, *series, self.names_patient, self.note, buttons, margin=12))
        self.resize(440, 520)
        self._refresh()

    @property
    def segment_ids(self) -> list[int]:
        """The ids of the ticked segments."""
        ticks = (self.segments.item(place).checkState() == Qt.Checked for place in range(self.segments.count()))
        return [segment.id for segment, is_ticked in zip(self._offered, ticks, strict=True) if is_ticked]

    @property
    def new_patient(self) -> Patient | None:
        """The patient of the new series, if one is asked for."""
        is_new = self.new_series.isChecked() and not self.new_series.isHidden()
        return Patient(self.patient_name.text().strip(), self.patient_id.text().strip()) if is_new else None

    def accept(self) -> None:
        """Stay open while a new series lacks its patient."""
        from pial.io.dicom.new_series import require_identifiers

        try:
            if (patient := self.new_patient) is not None:
                require_identifiers(patient)
        except PialError as error:
            self.note.setText(str(error))
        else:
            super().accept()

    def _refresh(self) -> None:
        volume = self._state.layer(self.layer.value).volume
        self.new_series.setHidden("dicom" in with_true_source(volume).source.header)
        self._identifiers.setVisible(self.new_patient is not None)
        has_dicom = ".dcm" in writable_formats(volume) or self.new_patient is not None
        if has_dicom != self.names_patient.isEnabled() or not self.note.text():
            self.names_patient.setChecked(has_dicom)
        self.names_patient.setEnabled(has_dicom)
        self.note.setText(_what_is_written(has_dicom))


def _what_is_written(has_dicom: bool) -> str:
    rest = "each path as a line of 3D Slicer, each segment and opening as STL, and the plan as PDF."
    if has_dicom:
        return f"Writes a DICOM series with the plan (but not the brain) burned in, RTSTRUCT, SEG, {rest}"
    return f"Writes {rest} No DICOM can be written, since this image has no DICOM files to refer to."
