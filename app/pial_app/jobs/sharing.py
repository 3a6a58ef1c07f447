"""The window's exports for other people and programs: a study without face and identifiers, and a layer's transform."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from PyQt5.QtWidgets import QWidget

from pial.errors import PialError
from pial.io.atomic import refuse_to_replace
from pial.io.text import file_stem
from pial.io.transform_files import LINEAR_SUFFIXES, read_transform, write_linear_transform
from pial.progress import Progress
from pial.study.edits.layers import propose_fit
from pial.study.layers import SCAN_LAYER, Layer
from pial.study.roles import MAP
from pial.study.state import State
from pial.study.storage.archive import SUFFIX, save_study
from pial.study.study import Edit
from pial_app.jobs.documents import Documents
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.widgets.controls import ask_folder, ask_open_path, ask_save_path
from pial_app.widgets.dialogs import file_filter


class Sharing:
    """Asks for files, and queues the jobs that write or read them."""

    def __init__(self, window: QWidget, session: Session, jobs: JobRunner, documents: Documents) -> None:
        self._window, self._session, self._jobs, self._documents = window, session, jobs, documents

    def ask_save_copy(self) -> None:
        """Save a copy of the study without faces and identifiers. The study in the window stays as it is."""
        path = ask_save_path(self._window, "Save a copy for sharing", f"shared{SUFFIX}", {SUFFIX: "Pial study"})
        own = self._documents.file

        def work(path: Path, state: State, progress: Progress) -> list[str]:
            from pial.sharing.studies import shared_study

            refuse_to_replace(path, own)
            shared, warnings = shared_study(state, progress)
            save_study(path, shared)
            return warnings

        if path is not None:
            self._jobs.export("Saving a copy for sharing", partial(work, path), partial(self._tell_shared, path))

    def ask_export(self) -> None:
        """Export the results with the images, all without faces and identifiers."""

        def work(folder: Path, state: State, progress: Progress) -> list[str]:
            from pial.export.for_sharing import export_for_sharing

            return list(export_for_sharing(folder, state, progress).warnings)

        if (folder := ask_folder(self._window, "Choose a folder for the images and results to share")) is not None:
            self._jobs.export("Writing the files to share", partial(work, folder), partial(self._tell_shared, folder))

    def ask_export_transform(self) -> None:
        """Save how the shown layer lies on the scan, as ITK and 3D Slicer read it."""
        if (layer := self._movable_layer()) is None:
            return
        name, formats = f"{file_stem(layer.name)}.tfm", {".tfm": "ITK transform"}

        def work(path: Path, state: State, _progress: Progress) -> None:
            write_linear_transform(path, np.linalg.inv(state.layer(layer.id).transform))

        def tell(_: None) -> None:
            self._session.notify(f"Wrote {path}")
            self._session.warn([f"The fit of “{layer.name}” has not been checked yet."] * (not layer.accepted))

        if (path := ask_save_path(self._window, "Export the layer's transform", name, formats)) is not None:
            self._jobs.export(f"Writing {path.name}", partial(work, path), tell)

    def ask_import_transform(self) -> None:
        """Place the shown layer by a transform from a file, for the user to check."""
        if (layer := self._movable_layer()) is None:
            return

        def work(path: Path, _state: State, _progress: Progress) -> Edit:
            if not isinstance(to_layer := read_transform(path), np.ndarray):
                raise PialError(f"{path}: a layer cannot be warped; apply this with `pial transform`")
            return Edit("Import a transform", lambda state: propose_fit(state, layer.id, np.linalg.inv(to_layer)))

        filters = file_filter("ITK transforms", LINEAR_SUFFIXES)
        if (path := ask_open_path(self._window, f"Import the transform of {layer.name}", filters)) is not None:
            self._session.run(f"Importing {path.name}", partial(work, path))

    def _movable_layer(self) -> Layer | None:
        layer = self._session.shown.layer
        if layer is None or layer.id == SCAN_LAYER or layer.role == MAP:
            self._session.notify("Show the image that lies on the scan first: choose it under Layers.", is_error=True)
            return None
        return layer

    def _tell_shared(self, path: Path, warnings: list[str]) -> None:
        self._session.notify(f"Wrote {path}. Look at its images before you share it.")
        self._session.warn(warnings)
