import threading

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QMessageBox

from dialog_driver import answer_next_dialog, choose
from driver import wait_until
from pial.errors import PialError
from pial.io import read_labels, write_volume
from pial.study.state import BRAIN
from studies import blank_state, numbered_stroke


@pytest.fixture
def held(driver):
    """A study with one stroke, and a running step that paints another once the event is set."""
    driver.show(numbered_stroke(0).change(blank_state()))
    release = threading.Event()

    def step(_state, progress):
        while not release.wait(0.005):
            progress.check()
        if hasattr(release, "error"):
            raise release.error
        return numbered_stroke(1)

    driver.session.run("Slow step", step)
    return release


def export(driver, path):
    driver.window.transfers.export_segments(path, [driver.state.segment(BRAIN)])


def after_both_strokes():
    return numbered_stroke(1).change(numbered_stroke(0).change(blank_state())).mask(BRAIN)


def test_an_export_behind_a_step_holds_its_result_and_opening_waits_for_both(driver, held, tmp_path):
    assert not np.array_equal(driver.state.mask(BRAIN), after_both_strokes())
    write_volume(tmp_path / "next.nii", blank_state((9, 9, 9)).scan)
    export(driver, tmp_path / "brain.nii")
    driver.window.open(tmp_path / "next.nii")
    choose(QMessageBox.Discard)
    held.set()
    driver.settle()
    assert np.array_equal(read_labels(tmp_path / "brain.nii").data != 0, after_both_strokes())
    assert driver.state.scan.shape == (9, 9, 9) and "exports" not in driver.window.notices.texts


def test_closing_waits_for_an_export(driver, held, tmp_path):
    export(driver, tmp_path / "brain.nii")
    driver.window.documents.file = tmp_path / "work.pial"

    def let_it_finish(waiting):
        assert "brain.nii" in waiting.text()
        waiting.finished.connect(lambda _: choose(QMessageBox.Save))
        held.set()

    answer_next_dialog(let_it_finish)
    assert driver.window.close()
    assert np.array_equal(read_labels(tmp_path / "brain.nii").data != 0, after_both_strokes())


@pytest.mark.parametrize("cause", ["undo", "escape", "failure"])
def test_an_export_whose_step_never_ends_is_not_written_and_says_so(driver, held, cause, tmp_path):
    export(driver, tmp_path / "brain.nii")
    if cause == "undo":
        driver.session.undo()
    elif cause == "escape":
        driver.key(Qt.Key_Escape)
    else:
        held.error = PialError("It went wrong.")
        held.set()
    driver.settle()
    assert "Not exported: “Writing brain.nii”" in driver.window.notices.texts["exports"]
    assert not (tmp_path / "brain.nii").exists()


def test_an_exception_in_a_callback_does_not_stall_the_queue(driver, qtbot):
    done = []
    with qtbot.captureExceptions() as raised:
        driver.window.jobs.start("First", lambda _: 0, lambda zero: 1 / zero)
        driver.window.jobs.start("Second", lambda _: 2, done.append)
        wait_until(lambda: done, seconds=20)
    assert done == [2] and [kind for kind, *_ in raised] == [ZeroDivisionError]
