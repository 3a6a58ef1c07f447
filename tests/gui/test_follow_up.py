import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from lesion_visits import LEFT, RIGHT, ball_ml, outlined, visit
from pial.io import write_volume
from pial.job import with_visit
from pial.study.kinds import OTHER
from pial.study.state import State
from pial.study.storage.archive import load_study
from pial_app.panels.follow_up import panel
from pial_app.tools.callipers import CallipersTool
from pial_app.tools.painting import BrushTool


def cells(table):
    return [
        [table.item(row, column).text() for column in range(table.columnCount())] for row in range(table.rowCount())
    ]


def click_row(driver, table, row):
    QApplication.sendPostedEvents()
    QApplication.processEvents()
    driver.press(table.viewport(), table.visualItemRect(table.item(row, 0)).center())
    driver.settle()


def test_two_lesions_are_followed_over_three_visits_corrected_saved_and_reopened(
    driver, window, small_scan, tmp_path, monkeypatch
):
    first = State(visit(small_scan, {RIGHT: 8, LEFT: 9}))
    driver.show(outlined(outlined(first, "<b>Tumour</b>", {RIGHT: 8}, OTHER), "Metastasis", {LEFT: 9}))
    page, course = window.change, window.change.following.course
    window.show_panel(page)
    # The latest is added first, so only the dates put the visits in order.
    for number, radii in ((2, {RIGHT: 14}), (1, {RIGHT: 11, LEFT: 9})):
        write_volume(tmp_path / f"{number}.nii", visit(small_scan, radii, number))
        window.documents.add_visit([tmp_path / f"{number}.nii"])
        driver.settle()
    for field, date in zip(page.visits.dates, ("2024-01-01", "2024-07-01", "2024-04-01"), strict=True):
        QTest.keyClicks(field, date)
        QTest.keyClick(field, Qt.Key_Return)
    assert [field.text() for field in page.visits.dates] == ["2024-01-01", "2024-04-01", "2024-07-01"]

    driver.press(page.follow_button)
    driver.settle()
    rows = cells(course.table)
    assert [row[0] for row in rows] == ["Metastasis"] * 3 + ["<b>Tumour</b>"] * 3
    assert [row[3] for row in rows] == ["baseline", "stable", "gone", "baseline", "grown", "grown"]
    assert [float(row[2]) for row in rows] == pytest.approx([ball_ml(mm) for mm in (9, 9, 0, 8, 11, 14)], rel=0.2)
    assert not page.following.doubts.text() and not driver.errors
    doubling = float(cells(course.figures.tables[0])[4][8])
    assert doubling == pytest.approx(91 / np.log2(float(rows[4][2]) / float(rows[3][2])), abs=1)

    click_row(driver, course.table, 5)
    assert page.visits.buttons[2].isChecked() and window.session.active.name == "<b>Tumour</b>"
    x, y, _ = window.session.view.cursor
    assert np.abs(np.subtract(window.session.view.cursor, RIGHT)).max() <= 2
    window.toolbox.select(BrushTool)
    driver.drag(2, [(x, y), (x, y + 12)])
    driver.settle()
    corrected = cells(course.table)
    assert float(corrected[5][2]) == pytest.approx(driver.state.volume_ml(window.session.active.id), abs=0.01)
    assert float(corrected[5][2]) > float(rows[5][2]) and corrected[:5] == rows[:5]
    assert not page.following.outdated.isVisible()

    driver.press(course.callipers_button)
    driver.settle()
    (piece,) = window.toolbox.tool(CallipersTool).pieces
    start, end = piece.size.ends[0, :, :2]
    driver.drag(2, [end, end + (end - start) / 4])
    driver.settle()
    figures = cells(course.figures.tables[0])
    assert float(figures[5][9].split()[0]) == pytest.approx(1.25 * piece.size.longest_mm, abs=1)
    assert figures[5][9].endswith("(dragged)")

    window.documents.save_to(tmp_path / "study.pial")
    driver.settle()
    driver.show(State(small_scan))
    assert not course.table.isVisible()
    driver.show(load_study(tmp_path / "study.pial"))
    window.show_panel(page)
    driver.settle()
    assert cells(course.figures.tables[0]) == figures and not page.following.outdated.isVisible()

    monkeypatch.setattr(panel, "ask_folder", lambda *_: tmp_path / "report")
    page.save_button.click()
    driver.settle()
    report = (tmp_path / "report" / "follow.html").read_text("utf-8")
    assert "&lt;b&gt;Tumour" in report and figures[5][9] in report and "<b>" not in report
    assert not driver.errors


def test_changes_in_the_white_matter_are_stepped_through_and_a_removed_one_stays_away(driver, window, small_scan):
    state = State(visit(small_scan, {RIGHT: 8, LEFT: 9}))
    driver.show(with_visit(state, visit(small_scan, {RIGHT: 14}, 2)))
    page, spots = window.change, window.change.following.spots
    window.show_panel(page)
    page.white_matter.click()
    page.follow_button.click()
    driver.settle()
    assert spots.text.text() == "2 to look at" and "no FLAIR" in page.following.doubts.text()

    for title, centre, radius in (("Grown", RIGHT, 14), ("Shrunk or gone", LEFT, 9)):
        spots.next_button.click()
        driver.settle()
        assert title in spots.text.text() and page.visits.buttons[1].isChecked()
        assert 2 * np.linalg.norm(np.subtract(window.session.view.cursor, centre)) <= radius
    spots.remove_button.click()
    driver.settle()
    page.follow_button.click()
    driver.settle()
    assert page.following.headline.text() == "White matter: 1 grown." and not driver.errors
    page.visits.side_by_side.click()
    assert len(window.session.tiles) == 2
