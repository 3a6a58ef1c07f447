import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QMessageBox, QPushButton

from dialog_driver import choose, choose_text, drop
from driver import AXIAL, CORONAL, wait_until
from pial.io import write_volume
from pial.study.state import BRAIN
from pial.study.storage.archive import load_study, save_study
from pial_app.jobs.documents import recent_files, recovery_folder
from pial_app.widgets.controls import ask_open_path
from studies import blank_state


@pytest.fixture
def scan_file(tmp_path):
    write_volume(tmp_path / "a <b> scan.nii.gz", blank_state((40, 40, 20)).scan)
    return tmp_path / "a <b> scan.nii.gz"


@pytest.fixture
def painted(driver, scan_file):
    drop(driver.window, scan_file)
    driver.settle()
    driver.key(Qt.Key_4)
    driver.drag(AXIAL, [(10, 20), (30, 20)])
    assert driver.window.windowTitle() == "Pial – a <b> scan.nii.gz (not saved)"
    return driver


def test_a_study_reopens_with_its_view_and_is_remembered(painted, scan_file, tmp_path):
    painted.session.set_view(cursor=(3, 4, 5), levels=(10.0, 90.0))
    view, mask = painted.session.view, painted.state.mask(BRAIN)
    assert painted.window.documents.save_to(tmp_path / "work.pial")
    painted.open(scan_file)
    painted.open(tmp_path / "work.pial")
    assert painted.session.view == view and np.array_equal(painted.state.mask(BRAIN), mask)
    assert [entry.action for entry in painted.state.log] == ["Paint"]
    assert recent_files() == [tmp_path / "work.pial", scan_file]


def test_an_unreadable_file_or_a_failed_save_loses_nothing(painted, tmp_path):
    state = painted.state
    for name in ("broken.nii.gz", "broken.pial"):
        (tmp_path / name).write_bytes(b"not an image")
        painted.open(tmp_path / name)
        assert name in painted.window.errors.texts["notice"]
    assert not painted.window.documents.save_to(tmp_path / "absent" / "work.pial")
    assert "cannot be written" in painted.errors[-1]
    assert painted.state is state and painted.window.documents.is_modified


def test_closing_with_unsaved_work_asks(painted, tmp_path):
    window = painted.window
    choose(QMessageBox.Cancel)
    assert not window.close() and window.isVisible()
    window.documents.file = tmp_path / "work.pial"
    choose(QMessageBox.Save)
    assert window.close()
    assert not load_study(tmp_path / "work.pial").is_empty(BRAIN)
    assert not list(recovery_folder().iterdir())


def test_opening_another_scan_asks_about_a_contour_that_is_not_yet_accepted(driver, scan_file):
    driver.open(scan_file)
    driver.trigger("Outline")
    for point in ((10, 10), (30, 10), (20, 30)):
        driver.click(AXIAL, point)
    assert not driver.window.documents.is_modified
    choose(QMessageBox.Cancel)
    driver.open(scan_file)
    assert driver.state.segment(BRAIN).outlines


@pytest.mark.own_renderer
def test_closing_during_a_job_is_clean_and_the_layout_is_remembered(driver, segmented_state):
    driver.show(segmented_state)
    driver.window.resize(1300, 700)
    driver.window.jobs.pacer.set_paused(True)
    driver.press(driver.window.brain.propagate.run_button)
    wait_until(lambda: driver.window.views.live.frame)
    thread = driver.window.jobs.current.thread
    assert driver.window.close() and not thread.is_alive()
    again = type(driver.window)()
    assert (again.width(), again.height()) == (1300, 700)
    again.shut_down()


KILLED = """
import os, signal, sys
from pathlib import Path
from pial_app.shell.application import make_application
application = make_application()
from dialog_driver import choose, drop
from driver import *
driver = Driver()
driver.open(Path(sys.argv[1]))
driver.key(Qt.Key_4)
driver.click(AXIAL, (10, 10))
driver.click(AXIAL, (30, 30))
driver.window.documents.journal.flush()
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_the_next_start_offers_a_killed_windows_work_with_its_undo(driver, scan_file):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    assert subprocess.run([sys.executable, "-c", KILLED, scan_file], env=environment).returncode == -9
    driver.activate()
    driver.window.documents.offer_recovery()
    (offer,) = driver.window.notices.texts.values()
    assert "2 unsaved steps on “a <b> scan.nii.gz”" in offer
    driver.settle()
    driver.press(
        next(button for button in driver.window.notices.findChildren(QPushButton) if button.text() == "Restore")
    )
    driver.settle()
    assert driver.state.mask(BRAIN)[30, 30, 10] and driver.window.documents.is_modified
    driver.trigger("Undo")
    assert driver.state.mask(BRAIN)[10, 10, 10] and not driver.state.mask(BRAIN)[30, 30, 10]


def test_a_damaged_journal_is_restored_as_far_as_it_reads_and_kept(painted):
    documents, notices, mask = painted.window.documents, painted.window.notices, painted.state.mask(BRAIN)
    assert documents.journal.flush()
    content = bytearray(documents.journal.path.read_bytes())
    content[200] ^= 0x10
    (recovery_folder() / "crashed.journal").write_bytes(content)
    documents.offer_recovery()
    painted.settle()
    next(button for button in notices.findChildren(QPushButton) if button.text() == "Restore").click()
    choose(QMessageBox.Discard)
    painted.settle()
    assert "The scan was read again" in notices.texts["recovery"]
    assert np.array_equal(painted.state.mask(BRAIN), mask) and documents.is_modified
    assert (recovery_folder() / "damaged" / "crashed.journal").read_bytes() == content


def test_an_assumed_orientation_stays_visible_also_in_the_study(driver, reference_data, tmp_path):
    driver.open(reference_data / "formats" / "analyze" / "avg152T1.hdr.gz")
    driver.window.documents.save_to(tmp_path / "work.pial")
    driver.open(tmp_path / "work.pial")
    assert "assumed" in driver.window.notices.texts["sides and sizes"]


def test_segments_go_out_and_come_back_by_a_drop(painted, tmp_path):
    painted.window.segments.add()
    painted.click(CORONAL, (20, 10))
    before = painted.state
    painted.window.transfers.export_segments(tmp_path / "all.seg.nrrd", before.segments)
    painted.settle()
    drop(painted.window, tmp_path / "all.seg.nrrd")
    painted.settle()
    for old, new in zip(before.segments, painted.state.segments[2:], strict=True):
        assert (new.name, new.colour) == (old.name, old.colour)
        assert np.array_equal(painted.state.mask(new.id), before.mask(old.id))


def test_reopening_a_study_and_saving_on_the_way_keeps_the_newer_work(painted, tmp_path):
    painted.window.documents.save_to(tmp_path / "work.pial")
    painted.drag(AXIAL, [(10, 30), (30, 30)])
    newer = painted.state.mask(BRAIN)
    choose(QMessageBox.Save)
    painted.open(tmp_path / "work.pial")
    assert np.array_equal(painted.state.mask(BRAIN), newer)
    assert np.array_equal(load_study(tmp_path / "work.pial").mask(BRAIN), newer)


def test_saving_is_offered_beside_the_scan_whatever_was_browsed_since(painted, scan_file, monkeypatch):
    offered = []
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: ("/another/patient/t2.nii", ""))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (offered.append(given[2]), ("", ""))[1])
    ask_open_path(painted.window, "Add a channel", "")
    painted.window.documents.save()
    assert Path(offered[0]).parent == scan_file.parent


def test_an_error_moves_nothing_and_goes_with_the_next_edit(painted):
    place = painted.pixel(AXIAL, (10, 10))
    painted.key(Qt.Key_L)
    painted.click(AXIAL, (5, 5))
    painted.settle()
    assert "is locked" in painted.window.errors.texts["notice"] and painted.pixel(AXIAL, (10, 10)) == place
    painted.key(Qt.Key_L)
    assert not painted.window.errors.texts


@pytest.mark.parametrize("answer", ["Cancel", "Save under another name…", "Replace it"])
def test_saving_over_what_another_window_saved_asks_first(painted, tmp_path, monkeypatch, answer):
    documents, work = painted.window.documents, tmp_path / "work.pial"
    assert documents.save_to(work) and documents.save(), "its own saves raise no question"
    save_study(work, blank_state((40, 40, 20)))
    monkeypatch.setattr("pial_app.jobs.documents.ask_save_path", lambda _window, _title, name, _kinds: tmp_path / name)
    asked = choose_text(answer)
    assert documents.save() == (answer != "Cancel") and "changed on disk" in asked[0]
    assert load_study(work).is_empty(BRAIN) == (answer != "Replace it")
    assert (tmp_path / "work-copy.pial").exists() == answer.startswith("Save")


def test_restored_work_asks_before_it_replaces_a_later_save(painted, tmp_path):
    documents, work = painted.window.documents, tmp_path / "work.pial"
    assert documents.save_to(work)
    painted.drag(AXIAL, [(10, 10), (30, 10)])
    documents.close(keep_journal=True)
    save_study(work, blank_state((40, 40, 20)))
    documents.offer_recovery()
    choose(QMessageBox.Discard)
    next(button for button in painted.window.notices.findChildren(QPushButton) if button.text() == "Restore").click()
    painted.settle()
    asked = choose_text("Cancel")
    assert not documents.save() and "changed on disk" in asked[0]
