"""The main window. It only wires the parts together."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtCore import QSettings, QSize, Qt
from PyQt5.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PyQt5.QtWidgets import QApplication, QGridLayout, QMainWindow, QSplitter, QStackedWidget, QTabWidget, QWidget

from pial.cohort.folder import INDEX, MANIFEST, SUMMARY, is_batch
from pial_app.jobs.documents import Documents
from pial_app.jobs.runner import JobRunner
from pial_app.jobs.transfers import Transfers, import_kind
from pial_app.panels.brain import BrainPanel
from pial_app.panels.comparing import ComparePanel
from pial_app.panels.display import DisplayPanel
from pial_app.panels.editing import EditingPanel
from pial_app.panels.job_bar import JobBar
from pial_app.panels.options import OptionsBar
from pial_app.panels.planning.panel import PlanningPanel
from pial_app.panels.probe import Probe
from pial_app.panels.review import ReviewPanel
from pial_app.panels.segments import SegmentsPanel
from pial_app.panels.structures.panel import StructuresPanel
from pial_app.session import Notice, Session
from pial_app.shell.menus import Menus
from pial_app.shell.welcome import Welcome
from pial_app.tools.mending import MendTool
from pial_app.tools.toolbox import Toolbox
from pial_app.views.grid import ViewGrid
from pial_app.widgets.controls import ask_folder, ask_open_path, boxed, column, scrolling
from pial_app.widgets.dialogs import OPEN_FILTER
from pial_app.widgets.notices import Notices
from pial_app.worklist.bar import DecisionBar
from pial_app.worklist.controller import Worklist
from pial_app.worklist.panel import CasesPanel

_NOTE_MS = 6000
_SLICE_KEYS = {Qt.Key_Up: 1, Qt.Key_Down: -1, Qt.Key_PageUp: 5, Qt.Key_PageDown: -5}


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__(acceptDrops=True, windowTitle="Pial")
        self.session = session = Session()
        session.radiological = QSettings().value("radiological", True, bool)
        self.jobs, self.toolbox, self.notices = JobRunner(session, self), Toolbox(session), Notices()
        self.documents = Documents(self, session, self.jobs, self.notices)
        self.transfers = Transfers(self, session, self.jobs)
        self.views = ViewGrid(session, self.jobs, self.toolbox)
        self._make_panels()
        self._make_worklist()
        self.welcome = Welcome(self.open, self.ask_file, self.ask_folder)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.welcome)
        self._pages.addWidget(boxed(column(self.options, self._splitters["columns"], self.decision_bar, spacing=0)))
        # An error lies over the views. Pushing them down would make the next click miss.
        self.errors, overlaid = Notices(), QGridLayout()
        overlaid.addWidget(self._pages, 0, 0)
        overlaid.addWidget(self.errors, 0, 0, Qt.AlignTop)
        page = column(self.notices, overlaid, spacing=0)
        page.setStretch(1, 1)
        self.setCentralWidget(boxed(page))
        self._make_status_bar()
        self.menus = Menus(self)
        self._restore_layout()

        session.opened.connect(self._on_opened)
        session.changed.connect(lambda: self.errors.remove("notice"))
        session.noticed.connect(self._show_notice)
        self.documents.changed.connect(self._show_title)

    @property
    def is_idle(self) -> bool:
        """Whether every job, check and rendering has ended."""
        return self.jobs.is_idle and not self.review.is_waiting and self.views.scene.is_settled

    def open(self, path: Path) -> None:
        if is_batch(path):
            self.worklist.open(path)
        elif path.name in (MANIFEST, SUMMARY, INDEX) and is_batch(path.parent):
            self.worklist.open(path.parent)
        else:
            self.documents.open(path)

    def start_mending(self) -> None:
        self.toolbox.select(MendTool)
        self.show_panel(self.editing)
        self.show_panel(self.review)
        self.review.next_doubt()

    def show_panel(self, panel: QWidget) -> None:
        for tabs in (self.work_tabs, self.check_tabs):
            for index in range(tabs.count()):
                if tabs.widget(index).isAncestorOf(panel):
                    tabs.setCurrentIndex(index)

    def ask_file(self) -> None:
        if (path := ask_open_path(self, "Open a scan or study", OPEN_FILTER)) is not None:
            self.open(path)

    def ask_folder(self) -> None:
        if (path := ask_folder(self, "Open a folder")) is not None:
            self.open(path)

    def shut_down(self, keep_journal: bool = False) -> None:
        """Workers first, then rendering, then the journal."""
        self.review.stop()
        self.jobs.shutdown()
        self.worklist.shut_down()
        self.views.scene.shutdown()
        self.documents.close(keep_journal)

    def closeEvent(self, event: QCloseEvent) -> None:
        self.toolbox.keep_work()
        if not self.documents.may_close():
            event.ignore()
            return
        self._save_layout()
        self.hide()
        self.shut_down()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.session.study is None:
            if event.key() == Qt.Key_Escape:
                self.jobs.cancel()
        elif event.key() in (Qt.Key_Return, Qt.Key_Enter):
            self.toolbox.current.accept()
            self.setFocus()  # out of a number field, so that single keys work again
        elif event.key() in (Qt.Key_Backspace, Qt.Key_Delete):
            self.toolbox.current.drop_last()
        elif event.key() == Qt.Key_Escape:
            if not self.toolbox.current.is_drawing:
                self.jobs.cancel()
            self.toolbox.current.abandon()
        elif event.key() == Qt.Key_Space:
            self.job_bar.toggle_pause()
        elif event.key() in _SLICE_KEYS:
            axis = self.session.active_axis
            self.session.show_slice(axis, self.session.view.cursor[axis] + _SLICE_KEYS[event.key()])

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        event.accept()
        path = next(Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile())
        if self.session.study is not None and (kind := import_kind(path)):
            self.transfers.import_file(kind, path)
        else:
            self.open(path)

    def _make_panels(self) -> None:
        session, jobs, toolbox = self.session, self.jobs, self.toolbox
        self.options = OptionsBar(session, toolbox)
        self.brain, self.editing = BrainPanel(session, jobs, toolbox), EditingPanel(session)
        self.planning = PlanningPanel(session, jobs, self.views.scene, toolbox)
        self.segments, self.review = SegmentsPanel(session, jobs), ReviewPanel(session, jobs, self.views)
        self.compare, self.display = ComparePanel(session, jobs), DisplayPanel(session)
        self.structures = StructuresPanel(session, jobs, toolbox)
        work = {"Brain": self.brain, "Edit": self.editing, "Structures": self.structures, "Plan": self.planning}
        self.work_tabs = _tabs(work, 300)
        self.check_tabs = _tabs({"Review": self.review, "Compare": self.compare, "Display": self.display}, 270)
        right = _splitter(Qt.Vertical, {self.segments: 280, self.check_tabs: 360})
        columns = _splitter(Qt.Horizontal, {self.work_tabs: 300, self.views: 780, right: 280})
        columns.setStretchFactor(1, 1)
        columns.setCollapsible(1, False)
        self._splitters = {"columns": columns, "right": right}

    def _make_worklist(self) -> None:
        self.worklist = Worklist(self.session, self.jobs, self.documents, self.toolbox)
        self.cases, self.decision_bar = CasesPanel(self.worklist), DecisionBar(self.worklist, self.start_mending)
        self.worklist.opened.connect(self._show_cases)

    def _show_cases(self) -> None:
        if self.work_tabs.indexOf(self.cases) < 0:
            self.work_tabs.addTab(self.cases, "Cases")
        self.work_tabs.setCurrentWidget(self.cases)

    def _make_status_bar(self) -> None:
        self.probe, self.job_bar = Probe(self.session, self.views.slices[2].backdrop), JobBar(self.jobs)
        for view in self.views.slices:
            view.canvas.hovered.connect(self.probe.show_pointer)
        bar = self.statusBar()
        bar.setSizeGripEnabled(False)
        bar.setFixedHeight(30)
        bar.addWidget(self.probe, 1)
        bar.addPermanentWidget(self.job_bar)
        self.job_bar.hide()

    def _on_opened(self) -> None:
        self.notices.remove("notice")
        self._pages.setCurrentIndex(1)
        self.setFocus()

    def _show_notice(self, notice: Notice) -> None:
        if notice.level == "note":
            self.statusBar().showMessage(notice.text, _NOTE_MS)
        else:
            (self.errors if notice.level == "error" else self.notices).show_banner("notice", notice.text, notice.level)

    def _show_title(self) -> None:
        self.setWindowTitle(f"Pial – {self.documents.title}{' (not saved)' * self.documents.is_modified}")

    def _restore_layout(self) -> None:
        settings = QSettings()
        if not self.restoreGeometry(settings.value("layout/window", b"")):
            self.resize(QApplication.primaryScreen().availableSize().boundedTo(QSize(1700, 1050)))
        for name, splitter in self._splitters.items():
            splitter.restoreState(settings.value(f"layout/{name}", b""))

    def _save_layout(self) -> None:
        settings = QSettings()
        settings.setValue("layout/window", self.saveGeometry())
        if self.session.study is not None:
            for name, splitter in self._splitters.items():
                settings.setValue(f"layout/{name}", splitter.saveState())


def _tabs(panels: dict[str, QWidget], width: int) -> QTabWidget:
    tabs = QTabWidget(minimumWidth=width, focusPolicy=Qt.NoFocus, usesScrollButtons=False)
    for title, panel in panels.items():
        tabs.addTab(scrolling(panel), title)
    return tabs


def _splitter(orientation: Qt.Orientation, sizes: dict[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation)
    for widget in sizes:
        splitter.addWidget(widget)
    splitter.setSizes(list(sizes.values()))
    return splitter
