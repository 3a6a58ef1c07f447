"""The room that the images and each job's steps get on a small laptop."""

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame

from driver import AXIAL, pixels_of, wait_until
from pial.study.state import State
from pial.volume import Volume
from pial_app.panels.cards import Card
from pial_app.shell import workspace
from pial_resources import SAMPLE_SCAN


def head_rows(driver):
    """The pixel rows of the axial view that show the head, which is grey where crosshair and letters are not."""
    pixels = pixels_of(driver.canvas(AXIAL))
    is_head = (np.ptp(pixels, axis=2) == 0) & (pixels[..., 0] > 40)
    return np.flatnonzero(is_head.sum(axis=1) > 8)


def test_the_views_fit_the_head_however_wide_the_field_of_view(driver, small_scan):
    for margin in (0, 30):
        driver.show(State(Volume.from_array(np.pad(small_scan.data, margin), small_scan.affine)))
        rows = head_rows(driver)
        assert np.ptp(rows) >= 240 and rows[0] > 0 and rows[-1] < driver.canvas(AXIAL).height() - 1


def test_white_matter_is_not_washed_out(driver, segmented_state):
    stripped = segmented_state.scan.data * segmented_state.mask(segmented_state.segments[0].id)
    driver.show(State(segmented_state.scan.with_data(stripped)))
    black, white = driver.session.levels
    shades = (np.percentile(stripped[segmented_state.tissues() == 3], (50, 99)) - black) / (white - black)
    assert 0.6 < shades[0] < 0.8 and shades[1] < 0.9


def test_keys_fold_the_panels(driver, small_scan):
    driver.show(State(small_scan))
    window, width = driver.window, driver.window.views.width()
    driver.key(Qt.Key_F9)
    driver.settle()
    assert window.views.width() == window.width()
    window.show_panel(window.layers)
    assert window.segments.isVisible() and not window.brain.isVisible()
    driver.key(Qt.Key_F7)
    driver.settle()
    assert window.views.width() == width


def test_every_step_of_every_job_is_in_sight_with_its_settings_folded(driver, segmented_state):
    driver.show(segmented_state)
    window, tabs = driver.window, driver.window.work_tabs
    assert [tabs.tabText(index) for index in range(5)] == ["Brain", "Lesions", "Measures", "Follow-up", "Plan"]
    assert not window.brain.method.isVisible()
    assert window.segments.height() > 2 * window.check_tabs.height(), "an empty review takes no room"

    def out_of_sight():
        driver.settle()
        cards = list(filter(Card.isVisible, tabs.findChildren(Card)))
        return [card.header.text() for card in cards if card.run_button.visibleRegion().boundingRect().height() < 20]

    for card in (*window.brain.cards.steps, None):
        window.brain.cards.open(card)
        wait_until(lambda: not out_of_sight(), 20)
    window.resize(1366, 690)  # what a title bar and a task bar leave
    wait_until(lambda: window.height() == 690)
    for index in range(tabs.count()):
        tabs.setCurrentIndex(index)
        wait_until(lambda: not out_of_sight(), 20)


def test_open_takes_several_files(driver, monkeypatch):
    opened = []
    monkeypatch.setattr(workspace, "ask_open_paths", lambda *_: [SAMPLE_SCAN, SAMPLE_SCAN.with_name("flair.nii")])
    monkeypatch.setattr(driver.window.documents, "open", lambda *paths: opened.extend(paths))
    driver.key(Qt.Key_O, Qt.ControlModifier)
    assert len(opened) == 2


def test_a_danger_stays_in_front_of_later_remarks(driver):
    notices = driver.window.notices
    for role in ("warning", "error", "note"):
        notices.show_banner(role, f"A {role}.", role)
    shown = []
    for _ in range(3):
        shown += [
            frame.property("role")
            for frame in notices.findChildren(QFrame)
            if frame.isVisible() and frame.property("role")
        ]
        notices.next_button.click()
    assert shown == ["error", "warning", "note"]
