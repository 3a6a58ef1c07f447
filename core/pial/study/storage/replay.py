"""Rebuilding a study from its journal, with as much as still reads if the journal is damaged."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any, get_type_hints

import msgspec
import numpy as np

from pial.errors import PialError
from pial.io import read_scan
from pial.io.details import Patient
from pial.io.discovery import find_patient
from pial.progress import Progress
from pial.spatial.grids import same_grid
from pial.study.edits.history import Delta
from pial.study.layers import Layer
from pial.study.state import State
from pial.study.storage.archive import build_state, format_version, load_study
from pial.study.storage.container import ArrayEntry, DamagedError, Unpacker, build, with_arrays
from pial.study.storage.migrations import Plain, migrate
from pial.study.storage.records import JournalRecord, StoredArrays, grid_of, open_record
from pial.study.study import Action, Study
from pial.study.visits import at_visit
from pial.study.voxels import Block
from pial.volume import Array, Volume

_LOST_STEP = "A step that could not be recovered"
_FIELD_NAMES = {
    "channels": "the further images",
    "layers": "the further images",
    "kept_labels": "the kept results",
    "results": "the analyses' results",
    "segments": "the outlines that it began with",
}
_NO_OUTLINES: Plain = {"outlines": [], "disagreement": None}


class Replay:
    """One pass through a journal. Afterwards `losses` says, in sentences, whatever could not be had from it.

    `file` is where the study was last saved, if anywhere. It and the scan's own file stand in for damaged parts.
    """

    def __init__(self, path: Path, records: list[JournalRecord], file: str, arrays: StoredArrays) -> None:
        self.losses: list[str] = []
        self._path, self._records, self._file, self._arrays = path, records, file, arrays
        self._lost_steps = 0

    def run(self, progress: Progress) -> Study:
        """Return the study with its undo history. Raises `DamagedError` if not even its grid is known."""
        first = self._first_state()
        study = Study(replace(first, layers=self._with_patients(first.layers)))
        for record in self._records[1:]:
            progress.report(record.end / self._records[-1].end)
            try:
                with open_record(self._path, record) as container:
                    _open_its_visit(container.document, study)
                    action = self._action(container, record, study.state)
            except DamagedError:
                # An empty step takes its place, so that a later undo does not take back the step before it.
                action = Action("do", _LOST_STEP, Delta({}, {}))
                self._lost_steps += 1
            if action is not None and _can_follow(action, study):
                study.perform(action)
        if self._lost_steps:
            self.losses.append(f"{self._lost_steps} step{'s' * (self._lost_steps > 1)} could not be read.")
        return study

    def _first_state(self) -> State:
        try:
            with open_record(self._path, self._records[0]) as container:
                version = format_version(container.document, str(self._path))
                fields = self._readable_fields(container, container.document["state"])
                return build_state(fields, version)
        except DamagedError:
            self.losses.clear()
            return self._state_from_files()

    def _readable_fields(self, container: Unpacker, stored: Plain) -> Plain:
        """Return the first state's fields with their arrays read. A field that does not read is left out."""
        first = self._records[0]
        try:
            voxels = self._read(container, first, stored["scan"]["data"])
        except DamagedError:
            voxels = self._scan_from_files(self._read(container, first, stored["scan"] | {"data": None}), stored)
        self._arrays.add(voxels, stored["scan"]["data"], first.start)
        fields: Plain = {"voxels": {}}
        for name in stored.keys() - {"voxels"}:
            try:
                fields[name] = self._read(container, first, stored[name])
            except DamagedError:
                self.losses.append(f"It lost {_FIELD_NAMES.get(name, f'the intermediate result “{name}”')}.")
        names = {str(segment["id"]): segment["name"] for segment in stored["segments"]}
        for key, block in stored["voxels"].items():
            try:
                fields["voxels"][key] = self._read(container, first, block)
            except DamagedError:
                if (saved := self._saved_study()) is not None:
                    fields["voxels"][key] = _as_plain(saved.block(int(key)))
                fate = f"are taken from {self._file}" if saved else "are lost"
                self.losses.append(f"The voxels that “{names.get(key, key)}” began with {fate}.")
        if "segments" not in fields:
            fields["segments"] = [segment | _NO_OUTLINES for segment in stored["segments"]]
        return fields

    def _scan_from_files(self, scan: Plain, stored: Plain) -> Array:
        """Return the scan's voxels from the saved study or its own file, or else zeros to keep the segments on."""
        blank = np.zeros(stored["scan"]["data"]["shape"], stored["scan"]["data"]["dtype"])
        wanted: Volume = build(scan | {"data": blank}, Volume)
        saved = self._saved_study()
        found = saved.scan if saved else _read_again(wanted.source.path, wanted.source.header)
        if found is not None and same_grid(found, wanted):
            self.losses.append(f"The scan was read again from {self._file if saved else wanted.source.path}.")
            return found.data
        self.losses.append("The scan's voxels are lost. Export the segments, and import them onto the scan.")
        return blank

    def _state_from_files(self) -> State:
        """Return what to begin with when the first record does not read at all: the saved study, or the bare scan."""
        if (saved := self._saved_study()) is not None:
            self.losses.append(f"Its beginning is lost, so the steps were repeated on {self._file}.")
            return saved
        for record in self._records[1:2]:
            with open_record(self._path, record) as container:
                origin = container.document
            scan = _read_again(origin["path"], origin["header"]) if origin["kind"] == "origin" else None
            if scan is not None and list(scan.shape) == origin["shape"]:
                self.losses.append(f"Its beginning is lost, so the steps were repeated on {origin['path']}.")
                return State(scan)
        raise DamagedError("its beginning is lost, and no file can stand in for it")

    def _saved_study(self) -> State | None:
        with contextlib.suppress(PialError):
            return load_study(self._file) if self._file else None
        return None

    def _with_patients(self, layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
        """Return the layers with the details that the journal left blank, as far as they can still be found."""
        return tuple(
            replace(layer, patient=self._patient_of(layer.volume)) if layer.patient == Patient() else layer
            for layer in layers
        )

    def _patient_of(self, volume: Volume) -> Patient | None:
        if (patient := find_patient(volume)) is not None or (saved := self._saved_study()) is None:
            return patient
        same = (layer for layer in saved.layers if layer.volume.source.header == volume.source.header)
        return next((layer.patient for layer in same), None)

    def _action(self, container: Unpacker, record: JournalRecord, state: State) -> Action | None:
        document, kinds = container.document, get_type_hints(State)
        if document["kind"] not in ("do", "undo", "redo"):
            return None
        fields = self._read(container, record, document.get("values", {}))
        # Only format 1 gave its records no version.
        fields = migrate(fields, document.get("version", 1), lambda name: _as_plain(getattr(state, name)))
        values = {name: build(plain, kinds[name]) for name, plain in fields.items()}
        if "layers" in values:
            values["layers"] = self._with_patients(values["layers"])
        patches = build(self._read(container, record, document.get("patches", {})), dict[int, Block])
        return Action(
            document["kind"], document["label"], Delta(values, patches), document.get("merge_key", ""), document["time"]
        )

    def _read(self, container: Unpacker, record: JournalRecord, plain: object) -> Any:
        def read(entry: ArrayEntry) -> Array:
            if "record" in entry:
                return self._arrays.read(self._path, self._records, entry)
            if (array := self._arrays.array_of(entry | {"record": record.start})) is None:
                self._arrays.add(array := container.array(entry), entry, record.start)
            return array

        return with_arrays(plain, read)


def _open_its_visit(document: Plain, study: Study) -> None:
    """Make sure that a step meets the grid that it was made on, though the step that led there may have been lost."""
    state = study.state
    if "grid" not in document or "scan" in document["values"] or document["grid"] == grid_of(state):
        return
    for visit in state.visits:
        if grid_of(opened := at_visit(state, visit.id)) == document["grid"]:
            study.perform(Action("do", _LOST_STEP, Delta.between(state, opened)))
            return
    raise DamagedError("a step was made on an image that is lost")


def _can_follow(action: Action, study: Study) -> bool:
    """Return False for an undo or redo whose step is missing, as happens after a lost record."""
    if action.kind == "do":
        return True
    steps = study.history.done if action.kind == "undo" else study.history.undone
    return bool(steps) and steps[-1].label in (action.label, _LOST_STEP)


def _as_plain(value: object) -> Any:
    """Return a dataclass as dicts and lists that share its arrays."""
    arrays: list[Array] = []

    def set_apart(array: Array) -> ArrayEntry:
        arrays.append(array)
        return {"array": len(arrays) - 1, "dtype": "", "shape": []}

    return with_arrays(msgspec.to_builtins(value, enc_hook=set_apart), lambda entry: arrays[entry["array"]])


def _read_again(path: str, header: Plain) -> Volume | None:
    dicom = header.get("dicom", {})
    with contextlib.suppress(PialError):
        return read_scan(path, series=dicom.get("stack"), frame=dicom.get("frame")) if path else None
    return None
