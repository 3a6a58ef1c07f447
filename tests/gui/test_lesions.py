"""The Lesions page in the real window."""

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QInputDialog

from diseased_sample import diseased
from pial.export.html import report_html
from pial.io import read_scan
from pial.study import kinds
from pial_app.panels import lesions


def test_lesions_are_found_visited_rejected_and_renamed(driver, segmented_state, monkeypatch, tmp_path):
    patient = diseased(segmented_state)
    driver.show(patient.study())
    page = driver.window.lesions
    table = page.table.table
    driver.window.show_panel(page)
    assert not table.isVisible()
    driver.press(page.search.run_button)
    driver.settle()
    listed = page.table.lesions
    assert table.rowCount() == len(listed) >= 4 and "Tumour core" in page.result.summary.text()
    assert "does not mean that the scan is normal" in page.result.limits.text()

    first = next(place for place, one in enumerate(listed) if one.segment.kind == kinds.WHITE_MATTER_LESION)
    QTest.mouseClick(table.viewport(), Qt.LeftButton, pos=table.visualItemRect(table.item(first, 0)).center())
    assert patient.plaques[driver.session.view.cursor] and driver.session.active == listed[first].segment
    assert table.item(first, 0).text().startswith(f"{first + 1}. WM, ") and " mm" in page.table.detail.text()
    driver.settle()
    tabs = driver.window.work_tabs
    assert page.report.run_button.mapTo(tabs, page.report.run_button.rect().bottomLeft()).y() < tabs.height()
    QTest.keyClick(table, Qt.Key_Delete)
    driver.settle()
    assert not driver.state.segments_at(listed[first].piece.centre) and table.rowCount() == len(listed) - 1
    assert driver.session.view.cursor == listed[first + 1].piece.centre, "it goes on to the next"

    monkeypatch.setattr(QInputDialog, "getItem", lambda *_: ("<b>Old</b> plaque", True))
    QTest.keyClick(table, Qt.Key_F2)
    driver.settle()
    assert [one.name for one in driver.state.segments_at(listed[first + 1].piece.centre)] == ["<b>Old</b> plaque"]
    assert "&lt;b&gt;Old&lt;/b&gt; plaque" in report_html(driver.state, in_3d=False)

    monkeypatch.setattr(lesions, "ask_save_path", lambda *_: tmp_path / "filled.nii.gz")
    page.fill_button.click()
    driver.settle()
    changed = read_scan(tmp_path / "filled.nii.gz").data != patient.flair.data
    assert np.count_nonzero(changed) and changed[listed[first + 1].piece.centre]
    assert not changed[listed[first].piece.centre]

    for _ in range(2):
        driver.session.undo()
    driver.settle()
    assert table.rowCount() == len(listed) and not driver.errors
