"""The 3D view on a 1 mm brain: frames a second while turning, the wait after an edit, and the GUI thread's stalls.

It runs under Xvfb on software OpenGL. CPU times, of both processes together, stay true on a busy machine.
"""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QEvent, QEventLoop, QPointF, Qt, QTimer
from PyQt5.QtGui import QMouseEvent
from PyQt5.QtWidgets import QApplication

from pial.io import read_scan
from pial.job import analysed
from pial.study.edits.segments import add_segment, update_segment
from pial.study.edits.writing import paint
from pial.study.state import BRAIN, State
from pial.study.storage.archive import load_study
from pial.study.study import Study
from pial.study.voxels import Block
from pial_app.jobs.runner import JobRunner
from pial_app.scene.mesh_cache import adjust_scene
from pial_app.scene.pane import ScenePane
from pial_app.session import Session
from pial_resources import SAMPLE_SCAN

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from displays import start_application

SIZES = {"quarter": (380, 320), "maximised": (780, 640), "full HD": (1500, 950)}
TURN_SECONDS, MOUSE_MS, EDITS = 3.0, 10, 3
FEWEST_FRAMES, LONGEST_REFRESH, LONGEST_STALL = 10, 1.5, 0.1


class Bench:
    def __init__(self, state: State) -> None:
        self.session = Session()
        self.jobs = JobRunner(self.session)
        self.pane = ScenePane(self.session, self.jobs)
        self.pane.show()
        self.session.open(Study(state))
        self.stall = 0.0

    def run_until(self, is_done: Callable[[], bool], on_tick: Callable[[], object] = lambda: None) -> float:
        """Seconds taken. A timer's lateness meanwhile counts as a stall."""
        loop, started = QEventLoop(), time.perf_counter()
        last = started

        def tick() -> None:
            nonlocal last
            self.stall, last = max(self.stall, time.perf_counter() - last - MOUSE_MS / 1000), time.perf_counter()
            loop.quit() if is_done() else on_tick()

        timer = QTimer(interval=MOUSE_MS, timeout=tick, timerType=Qt.PreciseTimer)
        timer.start()
        loop.exec()
        timer.stop()
        return time.perf_counter() - started

    def settle(self) -> float:
        seconds = self.run_until(lambda: self.pane.is_settled)
        if self.pane.frames.fault:
            sys.exit(self.pane.frames.fault)
        return seconds

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pane.frames.renderer.process_id}/stat").read_text().rpartition(")")[2].split()
        return time.process_time() + (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def turn(self, title: str) -> bool:
        """Count the new pictures that reach the pane during a steady drag of the mouse."""
        self.settle()
        arrivals: list[None] = []
        connection = self.pane.frames.changed.connect(lambda: arrivals.append(None))
        started, cpu = time.perf_counter(), self.cpu_seconds()
        self._mouse(QEvent.MouseButtonPress, 0)
        seconds = self.run_until(
            lambda: time.perf_counter() > started + TURN_SECONDS,
            lambda: self._mouse(QEvent.MouseMove, time.perf_counter() - started),
        )
        rate, cpu_ms = len(arrivals) / seconds, 1000 * (self.cpu_seconds() - cpu) / max(len(arrivals), 1)
        self.pane.frames.changed.disconnect(connection)
        self._mouse(QEvent.MouseButtonRelease, TURN_SECONDS)
        print(f"{title}: {rate:.1f} frames/s ({cpu_ms:.0f} ms of CPU each)")
        return rate >= FEWEST_FRAMES

    def edit(self, title: str) -> bool:
        """Time from erasing a block of the brain until its fine picture is on show."""
        self.settle()
        waits, cpu = [], self.cpu_seconds()
        x, y, z = (size // 2 for size in self.session.state.scan.shape)
        for number in range(EDITS):
            block, started = Block((x - 60, y + 10 * number, z), np.ones((20, 10, 20), np.uint8)), time.perf_counter()
            self.session.edit("Erase", lambda state, block=block: paint(state, BRAIN, block, inside=False))
            self.settle()
            waits.append(time.perf_counter() - started)
        cpu = (self.cpu_seconds() - cpu) / EDITS
        print(f"{title}: refreshed in {statistics.median(waits):.2f} s, at most {max(waits):.2f} ({cpu:.2f} s of CPU)")
        for _ in waits:
            self.session.undo()
        return statistics.median(waits) <= LONGEST_REFRESH

    def _mouse(self, kind: QEvent.Type, seconds: float) -> None:
        place = QPointF(50 + 200 * seconds, 100 + 20 * seconds)
        button = Qt.NoButton if kind == QEvent.MouseMove else Qt.LeftButton
        QApplication.sendEvent(self.pane.canvas, QMouseEvent(kind, place, button, Qt.LeftButton, Qt.NoModifier))


def segmented_sample() -> State:
    return analysed(State(read_scan(SAMPLE_SCAN)), {"segment": None})


def with_lesion_under_glass(state: State) -> State:
    state = add_segment(update_segment(state, BRAIN, opacity_3d=0.4), "Lesion", in_3d=True)
    x, y, z = (size // 2 for size in state.scan.shape)
    return paint(state, state.segments[-1].id, Block((x - 40, y, z), np.ones((25, 25, 25), np.uint8)))


def with_structures(state: State) -> State:
    """Add a dozen small segments in one step, as finding the deep structures does."""
    x, y, z = (size // 2 for size in state.scan.shape)
    for number in range(12):
        state = add_segment(state, in_3d=True)
        corner = x - 30 + 20 * (number % 3), y - 40 + 20 * (number // 3), z - 10
        state = state.with_block(state.segments[-1].id, Block(corner, np.ones((14, 18, 20), np.uint8)))
    return state


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", help="a study with a brain; by default the sample is segmented first")
    path = parser.parse_args().study
    state = load_study(path) if path else segmented_sample()
    os.environ["LIBGL_ALWAYS_SOFTWARE"] = "1"
    application, bench, is_met = start_application("1920x1080"), Bench(state), True
    print(f"First picture, with the drawing process's start: {bench.settle():.2f} s")
    for name, size in SIZES.items():
        bench.pane.resize(*size)
        is_met &= bench.turn(f"Brain, {name} {size}")
        is_met &= bench.edit(f"Brain, {name} {size}")
    bench.pane.resize(*SIZES["maximised"])
    bench.session.edit("Add a lesion", with_lesion_under_glass)
    bench.turn("Lesion under a translucent brain, maximised")
    adjust_scene(bench.session, skin=True)
    bench.turn("With translucent skin too")
    adjust_scene(bench.session, skin=False, volume=True)
    bench.turn("Volume rendering")
    adjust_scene(bench.session, volume=False)
    bench.settle()
    earlier, bench.stall = bench.stall, 0.0
    QTimer.singleShot(2 * MOUSE_MS, lambda: bench.session.edit("Add structures", with_structures))
    bench.run_until(lambda: len(bench.session.state.segments) > 12 and bench.pane.is_settled)
    print(f"Longest stall as twelve surfaces arrive: {1000 * bench.stall:.0f} ms")
    bench.stall = max(bench.stall, earlier)
    print(f"Longest stall of the GUI thread: {1000 * bench.stall:.0f} ms")
    bench.jobs.shutdown()
    bench.pane.shutdown()
    application.quit()
    return 0 if is_met and bench.stall <= LONGEST_STALL else 1


if __name__ == "__main__":
    sys.exit(main())
