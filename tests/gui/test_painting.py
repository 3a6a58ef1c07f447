from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from driver import AXIAL, CORONAL, circle, pixels_of
from pial.study.state import BRAIN
from pial.tissue.model import GREY, WHITE
from pial_app.panels.segment_tree import LOCKED, VISIBLE, VOLUME
from studies import blank_state


@pytest.fixture
def blank(driver):
    state = blank_state((60, 60, 30), spacing=(1, 1, 2))
    ramp = np.broadcast_to(np.arange(60, dtype=np.int16)[:, None, None], state.scan.shape).copy()
    driver.show(replace(state, scan=state.scan.with_data(ramp)))
    return driver


def mask(driver):
    return driver.state.mask(driver.session.active.id)


def click_cell(driver, segment_id, column):
    tree = driver.window.segments.tree
    cell = tree.visualRect(tree.indexFromItem(driver.window.segments.item(segment_id), column))
    driver.press(tree.viewport(), cell.center())


def test_the_brush_is_in_millimetres_and_a_stroke_is_one_step(blank):
    blank.key(Qt.Key_4)
    for _ in range(4):
        blank.key(Qt.Key_Plus)
    assert blank.window.options.size.value() == 10
    blank.drag(AXIAL, [(10, 30), (30, 30), (50, 30)])
    assert mask(blank).sum() == mask(blank)[:, :, 15].sum() == pytest.approx(400 + 25 * np.pi, rel=0.1)
    blank.click(AXIAL, (30, 30), Qt.RightButton)
    assert not mask(blank)[30, 30, 15] and mask(blank)[20, 30, 15]
    blank.trigger("Undo")
    blank.trigger("Undo")
    assert not mask(blank).any()
    blank.press(blank.window.options.in_3d)
    blank.click(CORONAL, (30, 15))
    assert blank.state.volume_ml(BRAIN) == pytest.approx(4 / 3 * np.pi * 0.125, rel=0.12)


def test_a_stroke_shows_before_the_button_is_released(blank):
    blank.key(Qt.Key_4)
    handle, before = blank.window.windowHandle(), pixels_of(blank.canvas(CORONAL))
    QTest.mousePress(handle, Qt.LeftButton, Qt.NoModifier, blank.pixel(AXIAL, (20, 30)))
    assert not mask(blank).any() and not np.array_equal(pixels_of(blank.canvas(CORONAL)), before)
    QTest.mouseRelease(handle, Qt.LeftButton, Qt.NoModifier, blank.pixel(AXIAL, (20, 30)))
    assert mask(blank)[20, 30, 15]


def test_the_brush_keeps_to_a_range_of_intensities(blank):
    blank.key(Qt.Key_4)
    options = blank.window.options
    options.limit.choose("intensity")
    options.low.setValue(20)
    options.high.setValue(25)
    blank.drag(AXIAL, [(5, 30), (55, 30)])
    assert np.flatnonzero(mask(blank).any(axis=(1, 2))).tolist() == list(range(20, 26))


def test_the_brush_keeps_to_a_class_and_tissues_never_overlap(driver, segmented_state):
    driver.show(segmented_state)
    driver.session.set_view(active_segment=BRAIN + GREY)
    driver.key(Qt.Key_4)
    driver.window.options.limit.choose(BRAIN + WHITE)
    driver.drag(AXIAL, [(20, 54), (70, 54)])
    before, after = segmented_state.tissues(), driver.state.tissues()
    assert set(zip(before[before != after].tolist(), after[before != after].tolist(), strict=True)) == {(WHITE, GREY)}
    assert not (driver.state.mask(BRAIN + GREY) & driver.state.mask(BRAIN + WHITE)).any()


def test_polygon_fill_and_island(blank):
    blank.key(Qt.Key_3)
    blank.outline(AXIAL, 15, circle((25, 25), 15))
    blank.drag(AXIAL, circle((25, 25), 6), Qt.RightButton)
    blank.key(Qt.Key_Return)
    assert mask(blank).sum() == pytest.approx(np.pi * (225 - 36), rel=0.05)
    blank.outline(AXIAL, 15, circle((50, 50), 5))
    blank.key(Qt.Key_F)
    blank.click(AXIAL, (25, 25))
    blank.key(Qt.Key_I)
    blank.click(AXIAL, (50, 50), Qt.RightButton)
    blank.settle()
    assert mask(blank).sum() == pytest.approx(np.pi * 225, rel=0.04) and not mask(blank)[50, 50, 15]

    blank.key(Qt.Key_3)
    blank.outline(AXIAL, 20, circle((25, 25), 15))
    blank.window.show_panel(blank.window.editing)
    blank.press(blank.window.editing.buttons["Fill between slices"])
    blank.settle()
    blank.key(Qt.Key_Return)
    assert np.flatnonzero(mask(blank)[25, 25]).tolist() == list(range(15, 21))


def test_segments_are_named_hidden_and_locked(blank):
    segments = blank.window.segments
    blank.press(segments.add_button)
    QTest.keyClicks(QApplication.focusWidget(), "<b>Tumour 4")
    QTest.keyClick(QApplication.focusWidget(), Qt.Key_Return)
    blank.settle()
    assert blank.session.active.name == "<b>Tumour 4"
    blank.key(Qt.Key_4)
    blank.drag(AXIAL, [(10, 30), (50, 30)])
    blank.settle()
    painted, shown = mask(blank), pixels_of(blank.canvas(CORONAL))
    assert segments.item(101).text(VOLUME) == f"{painted.sum() * 0.002:.2f} ml" and blank.state.is_empty(BRAIN)
    click_cell(blank, 101, VISIBLE)
    assert not np.array_equal(pixels_of(blank.canvas(CORONAL)), shown)

    blank.hover(AXIAL, (30, 30))
    blank.key(Qt.Key_L)
    blank.click(AXIAL, (30, 30), Qt.RightButton)
    blank.settle()
    click_cell(blank, 101, LOCKED)
    blank.click(CORONAL, (10, 5))
    assert np.array_equal(mask(blank), painted)
    assert [error.split(".")[0] for error in blank.errors] == [
        "This slice of “<b>Tumour 4” is locked",
        "“<b>Tumour 4” is locked",
    ]


def test_the_fill_does_not_flood_the_outside(blank):
    blank.key(Qt.Key_F)
    blank.click(AXIAL, (5, 5))
    assert not mask(blank).any() and "open to the outside" in blank.errors[0]


def test_the_slice_keys_work_after_the_view_in_use_is_hidden(blank):
    blank.click(CORONAL, (20, 10))
    blank.key(Qt.Key_1, Qt.ControlModifier)
    blank.key(Qt.Key_Up)
    assert blank.session.view.cursor[AXIAL] == 11
