"""From the archive to a result and back, in the real window, against dcmtk's archive on 127.0.0.1."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from pynetdicom import evt
from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QPushButton

from archives import dcmtk_archive, scripted_archive
from dialog_driver import answer_next_dialog, choose_text
from dicom_series import IDENTIFIERS, classic_slices, numbered_voxels, save
from driver import wait_until
from pial.io import read_scan
from pial.io.pacs.searching import Query, find_series, find_studies
from pial.io.pacs.sending import gather_files, send_files
from pial.study.edits.layers import add_layer
from pial.study.state import State
from pial.volume import Volume
from pial_app.jobs.documents import recent_files
from studies import numbered_stroke

SLICES = classic_slices(numbered_voxels((40, 40, 6)), np.diag([-1.0, -1, 2, 1]), AccessionNumber="A1")


@pytest.fixture
def archive(tmp_path):
    with dcmtk_archive(tmp_path) as (by_get, _):
        send_files(by_get, gather_files([save(tmp_path / "scan", SLICES)]))
        yield by_get


def search_and_press(button_name):
    def use(dialog):
        try:
            QTest.keyClicks(dialog.accession, "A1")
            QTest.keyClick(dialog.accession, Qt.Key_Return)
            wait_until(dialog.series.count, 60)
            dialog.series.item(0).setCheckState(Qt.Checked)
            getattr(dialog, button_name).click()
        except BaseException:
            dialog.reject()
            raise

    answer_next_dialog(use)


def paint(driver):
    driver.session.edit("No atlas", lambda state: replace(state, settings=replace(state.settings, use_atlas=False)))
    driver.session.apply(numbered_stroke(1, driver.state.scan.shape))


def send(driver):
    """Go through both questions, and return the second."""
    answer_next_dialog(lambda dialog: dialog.accept())
    driver.trigger("Send to the archive…")
    asked = choose_text("Send")
    driver.settle()
    assert asked, driver.errors
    return asked[0]


def test_a_series_is_fetched_worked_on_saved_and_sent_back(driver, archive, tmp_path):
    def enter_address(dialog):
        dialog.accept()
        assert "host is not given" in dialog.status.text()
        dialog.texts["host"].setText(archive.host)
        dialog.texts["called"].setText(archive.called)
        dialog.port.setValue(archive.port)
        dialog.test_button.click()
        wait_until(lambda: "answers" in dialog.status.text(), 60)
        dialog.accept()
        search_and_press("open_button")

    answer_next_dialog(enter_address)
    driver.trigger("Open from the archive…")
    driver.settle()
    fetched, documents = Path(driver.state.scan.source.path), driver.window.documents
    assert "Müller" in driver.window.windowTitle() and len(list(fetched.iterdir())) == 6
    assert not recent_files() and QSettings().value("save_folder") == str(Path.home())

    paint(driver)
    assert documents.save_to(tmp_path / "work.pial")
    driver.open(tmp_path / "scan")
    assert not fetched.parent.exists(), "no study needs them any more"
    driver.open(tmp_path / "work.pial")
    driver.trigger("Send to the archive…")
    assert "fetch the series again" in driver.errors[-1]
    search_and_press("add_button")
    driver.trigger("Open from the archive…")
    driver.settle()
    assert len(driver.state.layers) == 1 and not documents.is_modified

    question = send(driver)
    assert IDENTIFIERS[2] in question and "joins this study" in question and "stored 3 files" in driver.notices[-1].text
    series = find_series(archive, find_studies(archive, Query(accession="A1")))
    assert sorted(entry.modality for entry in series) == ["DOC", "MR", "RTSTRUCT", "SEG"]


def test_what_the_archive_refused_can_be_sent_again(driver, tmp_path):
    stored, refused = [], {"SEG"}

    def store(event):
        if event.dataset.Modality in refused:
            return 0xA700
        stored.append(event.dataset.Modality)
        return 0

    # The segments lie on an image without DICOM files, so the results refer to the layer that has them.
    series = read_scan(save(tmp_path / "scan", SLICES))
    driver.show(add_layer(State(Volume.from_array(series.data, series.affine)), series, "T1"))
    paint(driver)
    with scripted_archive({evt.EVT_C_STORE: store}, searches=False) as archive:
        QSettings().setValue("archive", json.dumps(asdict(archive)))
        send(driver)
        notices = driver.window.notices
        assert "not stored: 1 SEG" in notices.texts["archive"]
        refused.clear()
        [button for button in notices.findChildren(QPushButton) if button.text() == "Send the rest"][-1].click()
        driver.settle()
    assert len(stored) == 3 and stored[-1] == "SEG" and "archive" not in notices.texts
