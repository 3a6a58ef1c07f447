"""The menus, the toolbar and their keys."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QAction, QActionGroup, QDialog, QMenu

from pial_app.jobs.diffusion import ask_export_streamlines
from pial_app.jobs.documents import recent_files
from pial_app.jobs.sharing import Sharing
from pial_app.jobs.transfers import IMPORTS
from pial_app.panels.layers.bar import MIX_BUTTONS, next_layer, set_mix, switch_image
from pial_app.scene import exports
from pial_app.shell import help as help_windows
from pial_app.shell.aligning import LINES, align_to_ac_pc, align_to_line
from pial_app.shell.toolbar import ToolBar
from pial_app.shell.workspace import PREFERENCES, Workspace
from pial_app.tools.tool import Tool
from pial_app.tools.toolbox import GROUPS
from pial_app.views.tiles import toggle_tiles
from pial_app.widgets.controls import plain_tip
from pial_app.widgets.theme import icon
from pial_app.worklist.bar import KEYS
from pial_resources import SAMPLE_SCAN

_KEEP_PATIENT = "Keep the patient's details in the study"


class Menus:
    """Every command of the window. `actions` holds them by title."""

    def __init__(self, window: Workspace) -> None:
        self._window, self._session = window, window.session
        self.actions: dict[str, QAction] = {}
        self._need_study: list[QAction] = []
        self._tools: dict[type[Tool], QAction] = {}
        self._sharing = Sharing(window, window.session, window.jobs, window.documents)
        self.toolbar = ToolBar()
        window.addToolBar(self.toolbar)
        bar = window.menuBar()
        self._file_menu(bar.addMenu("&File"))
        self._edit_menu(bar.addMenu("&Edit"))
        self._tools_menu(bar.addMenu("&Tools"))
        self._view_menu(bar.addMenu("&View"))
        self._layers_menu(bar.addMenu("&Layers"))
        self._cases_menu(bar.addMenu("&Cases"))
        self._help_menu(bar.addMenu("&Help"))
        for action in self._need_study:
            action.setEnabled(False)
        self._session.opened.connect(lambda: [action.setEnabled(True) for action in self._need_study])
        self._session.changed.connect(self._show_history)
        self._session.changed.connect(self._show_kept_patient)
        self._session.view_changed.connect(
            lambda _: self.actions["Show the overlay"].setChecked(self._session.view.overlay_visible)
        )
        window.toolbox.changed.connect(lambda: self._tools[type(window.toolbox.current)].setChecked(True))

    def add(
        self, menu: QMenu, title: str, act: Callable[[], object], *keys: str, tool_icon: str = "", always: bool = False
    ) -> QAction:
        """Add a command. With `tool_icon` it is on the toolbar too. Unless `always`, it needs an open study."""
        action = self.actions[title] = menu.addAction(title)
        action.triggered.connect(lambda: act())
        action.setShortcuts([QKeySequence(key) for key in keys])
        action.setToolTip(f"{title.rstrip('…')} ({keys[0]})" if keys else title)
        if tool_icon:
            action.setIcon(icon(tool_icon))
            self.toolbar.addAction(action)
        if not always:
            self._need_study.append(action)
        return action

    def _file_menu(self, menu: QMenu) -> None:
        window, transfers = self._window, self._window.transfers
        self.add(menu, "Open…", window.ask_file, "Ctrl+O", tool_icon="folder-open-outline", always=True)
        self.add(menu, "Open a folder…", window.ask_folder, "Ctrl+Shift+O", always=True)
        self.add(menu, "Open from the archive…", lambda: self._archive().ask_fetch(), always=True)
        self.add(menu, "Open the sample", partial(window.open, SAMPLE_SCAN), always=True)
        self.recent = menu.addMenu("Open recent")
        self.recent.aboutToShow.connect(self._list_recent)
        menu.addSeparator()
        self.add(menu, "Save the study", window.documents.save, "Ctrl+S", tool_icon="content-save-outline")
        self.add(menu, "Save the study as…", window.documents.save_as, "Ctrl+Shift+S")
        self.add(menu, "Save a copy for sharing…", self._sharing.ask_save_copy)
        self.add(menu, _KEEP_PATIENT, self._keep_patient).setCheckable(True)
        menu.addSeparator()
        importing, exporting = menu.addMenu("Import"), menu.addMenu("Export")
        for kind in IMPORTS:
            self.add(importing, f"{kind}…", partial(transfers.ask_import, kind))
        self.add(exporting, "Mask, tissues and volumes…", transfers.ask_export_results, "Ctrl+E", tool_icon="export")
        self.add(exporting, "The selected segment…", partial(transfers.ask_export_segments, True))
        self.add(exporting, "All visible segments…", partial(transfers.ask_export_segments, False))
        self.add(exporting, "The selected tract…", partial(ask_export_streamlines, window, self._session, window.jobs))
        self.add(exporting, "For navigation…", transfers.ask_export_navigation)
        self.add(exporting, "For sharing, without the face…", self._sharing.ask_export)
        self.add(exporting, "Send to the archive…", lambda: self._archive().ask_send())
        exporting.addSeparator()
        for title, export in (
            ("Report…", exports.export_report),
            ("3D picture…", exports.export_picture),
            ("Turntable animation…", exports.export_turntable),
            ("Surfaces…", exports.export_meshes),
        ):
            self.add(exporting, title, partial(export, window, self._session, window.jobs, window.views.scene))
        menu.addSeparator()
        self.add(menu, "Quit", window.close, "Ctrl+Q", always=True)
        self.toolbar.addSeparator()

    def _edit_menu(self, menu: QMenu) -> None:
        window = self._window
        self.add(menu, "Undo", self._session.undo, "Ctrl+Z", tool_icon="undo")
        self.add(menu, "Redo", self._session.redo, "Ctrl+Shift+Z", "Ctrl+Y", tool_icon="redo")
        self.add(menu, "What was done…", lambda: self._show(help_windows.log_dialog(window, self._session.state.log)))
        menu.addSeparator()
        self.add(menu, "Segment the brain", window.brain.run_all, "F5")
        self.add(menu, "Next doubtful slice", window.review.next_doubt, "N")
        self.add(menu, "Lock or unlock this slice", window.editing.toggle_lock, "L")
        menu.addSeparator()
        self.add(menu, "Add a segment", window.segments.add, "Ctrl+N")
        self.add(menu, "Table of segments…", window.segment_table.present, "Ctrl+T")
        self.add(menu, "Previous segment", partial(self._step_segment, -1), "<", ",")
        self.add(menu, "Next segment", partial(self._step_segment, 1), ">", ".")

    def _tools_menu(self, menu: QMenu) -> None:
        toolbox, exclusive = self._window.toolbox, QActionGroup(menu)
        for group in GROUPS:
            is_usual = any(kind.on_toolbar for kind in group)
            listing = menu if is_usual else menu.addMenu("More tools")
            if is_usual:
                self.toolbar.addSeparator()
            for kind in group:
                keys = [kind.shortcut] if kind.shortcut else []
                action = self._tools[kind] = self.add(
                    listing,
                    kind.title,
                    partial(toolbox.select, kind),
                    *keys,
                    tool_icon=kind.icon if kind.on_toolbar else "",
                )
                action.setCheckable(True)
                action.setToolTip(plain_tip(f"{action.toolTip()}. {kind.hint}"))
                exclusive.addAction(action)
                if kind.is_captioned and kind.on_toolbar:
                    self.toolbar.caption(action)
            menu.addSeparator()
        self.add(menu, "Larger brush or reach", partial(toolbox.resize, 1), "+", "=")
        self.add(menu, "Smaller brush or reach", partial(toolbox.resize, -1), "-", "_")
        self.toolbar.addSeparator()

    def _view_menu(self, menu: QMenu) -> None:
        session, views = self._session, self._window.views
        self.add(menu, "Fit to the views", views.fit, "Ctrl+F", tool_icon="fit-to-screen-outline")
        self.add(menu, "Automatic contrast", partial(session.set_levels, None), "Ctrl+J")
        menu.addSeparator()
        self.add(menu, "Align to AC-PC", partial(align_to_ac_pc, session), "Ctrl+Shift+A")
        self.lines = menu.addMenu("Align to a line")
        self.lines.aboutToShow.connect(self._list_lines)
        self.add(menu, "Back to the voxel grid", partial(session.show_planes, ()), "Ctrl+U")
        menu.addSeparator()
        overlay = self.add(
            menu,
            "Show the overlay",
            lambda: session.set_view(overlay_visible=overlay.isChecked()),
            "S",
            tool_icon="eye-outline",
        )
        overlay.setCheckable(True)
        self.add(menu, "Fainter overlay", partial(self._step_opacity, -0.1), "A")
        self.add(menu, "Stronger overlay", partial(self._step_opacity, 0.1), "D")
        menu.addSeparator()
        self._add_switch(menu, "Patient's left on the right (radiological)", "radiological")
        self._add_switch(menu, "Hide the patient's details", "hides_patient", "Ctrl+Shift+H")
        menu.addSeparator()
        steps, lists = self._window.sides
        folding = menu.addMenu("Fold the panels")
        self.add(folding, "Fold the left panel", partial(self._window.fold, steps), "F7")
        self.add(folding, "Fold the right panel", partial(self._window.fold, lists), "F8")
        self.add(
            folding,
            "Fold both panels",
            partial(self._window.fold, steps, lists),
            "F9",
            tool_icon="arrow-expand-horizontal",
        )
        menu.addSeparator()
        self.add(menu, "All four views", partial(views.maximise, None), "Ctrl+0")
        sagittal, coronal, axial = views.slices
        for key, (title, pane) in enumerate(
            {"Axial": axial, "Sagittal": sagittal, "Coronal": coronal, "3D": views.scene}.items(), 1
        ):
            self.add(menu, f"{title} view alone", partial(views.toggle, pane), f"Ctrl+{key}")
        self.add(menu, "One plane of several images", partial(toggle_tiles, session), "Ctrl+5")

    def _layers_menu(self, menu: QMenu) -> None:
        window, session = self._window, self._session
        self.add(menu, "Add an image…", window.documents.ask_layers, "Ctrl+L")
        self.add(menu, "Add a diffusion series…", window.planning.series.opener.ask_file)
        self.add(menu, "Make the shown layer the reference image", window.layers.roles.make_reference)
        self.add(menu, "Import the layer's transform…", self._sharing.ask_import_transform)
        self.add(menu, "Export the layer's transform…", self._sharing.ask_export_transform)
        self.add(menu, "Show the Layers panel", partial(window.show_panel, window.layers))
        menu.addSeparator()
        self.add(menu, "Switch the two images", partial(switch_image, session), "X")
        self.add(menu, "Next layer", partial(next_layer, session), "Shift+X")
        menu.addSeparator()
        self.add(menu, "Next way to compare", partial(set_mix, session), "C")
        for mix, (title, icon_name) in MIX_BUTTONS.items():
            self.add(menu, title, partial(set_mix, session, mix)).setIcon(icon(icon_name))

    def _cases_menu(self, menu: QMenu) -> None:
        window, worklist = self._window, self._window.worklist
        self.add(menu, "Start a batch…", window.batch.ask, always=True)
        self.add(menu, "Open a batch's folder…", window.ask_folder, always=True)
        menu.addSeparator()
        group = QActionGroup(menu, enabled=False)
        for verb, act in (
            ("Accept", window.decision_bar.accept),
            ("Correct", window.start_mending),
            ("Reject", window.decision_bar.reject),
            ("Previous", partial(worklist.step, -1)),
            ("Next", partial(worklist.step, 1)),
        ):
            # A key that is held down must not decide on cases that nobody has seen.
            group.addAction(self.add(menu, f"{verb} case", act, KEYS[verb], always=True)).setAutoRepeat(False)
        worklist.changed.connect(lambda: group.setEnabled(worklist.current is not None))

    def _help_menu(self, menu: QMenu) -> None:
        window = self._window
        self.add(
            menu,
            "Manual",
            lambda: self._show(help_windows.Manual(window)),
            "F1",
            tool_icon="help-circle-outline",
            always=True,
        )
        self.add(
            menu,
            "Keys and mouse",
            lambda: self._show(help_windows.keys_dialog(window, self.actions)),
            always=True,
        )
        self.add(menu, "About Pial", lambda: self._show(help_windows.about_box(window)), always=True)

    @staticmethod
    def _show(dialog: QDialog) -> None:
        dialog.setAttribute(Qt.WA_DeleteOnClose)
        dialog.show()

    def _archive(self) -> Any:
        """Return the archive's jobs. They are imported only now, since the DICOM libraries would slow the start."""
        from pial_app.jobs.archive import ArchiveJobs

        window = self._window
        return ArchiveJobs(window, self._session, window.jobs, window.documents, window.notices)

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in recent_files():
            self.recent.addAction(str(path).replace("&", "&&"), partial(self._window.open, path))
        if self.recent.isEmpty():
            self.recent.addAction("Nothing yet").setEnabled(False)

    def _list_lines(self) -> None:
        self.lines.clear()
        for mark in self._session.state.plan.marks if self._session.study else ():
            if mark.kind in LINES:
                self.lines.addAction(mark.name.replace("&", "&&"), partial(align_to_line, self._session, mark))
        if self.lines.isEmpty():
            self.lines.addAction("Draw a ruler or a trajectory first").setEnabled(False)

    def _show_history(self) -> None:
        assert self._session.study is not None
        history = self._session.study.history
        for title, steps in (("Undo", history.done), ("Redo", history.undone)):
            action = self.actions[title]
            action.setEnabled(bool(steps))
            action.setText(f"{title}: {steps[-1].label}".replace("&", "&&") if steps else title)

    def _keep_patient(self) -> None:
        self._window.documents.keep_patient(self.actions[_KEEP_PATIENT].isChecked())
        self._show_kept_patient()

    def _show_kept_patient(self) -> None:
        self.actions[_KEEP_PATIENT].setChecked(any(layer.patient for layer in self._session.state.layers))

    def _step_segment(self, step: int) -> None:
        ids = [segment.id for segment in self._session.state.segments]
        self._session.set_view(active_segment=ids[(ids.index(self._session.active.id) + step) % len(ids)])

    def _step_opacity(self, step: float) -> None:
        self._session.set_view(
            overlay_opacity=round(float(np.clip(self._session.view.overlay_opacity + step, 0, 1)), 2)
        )

    def _add_switch(self, menu: QMenu, title: str, preference: str, *keys: str) -> None:
        def switch() -> None:
            if preference in PREFERENCES:
                QSettings().setValue(preference, action.isChecked())
            self._session.set_preference(preference, action.isChecked())

        action = self.add(menu, title, switch, *keys, always=True)
        action.setCheckable(True)
        action.setChecked(getattr(self._session, preference))
