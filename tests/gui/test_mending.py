from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from driver import AXIAL, CORONAL, circle
from phantoms import dice
from pial.contours.raster import trace_contours
from pial.spatial.planes import turned
from pial.study.edits.outlines import set_exact
from pial.study.state import BRAIN
from pial.study.voxels import AUTOMATIC, DRAWN, PROPAGATED
from studies import blank_state

TEMPORAL_POLES = (25, 66, 22), (65, 66, 22)
"""In the small scan's voxels."""


def poor_outlines(state):
    """True outlines on three coronal slices, and on a fourth an ellipse above the temporal lobes."""
    brain = state.mask(BRAIN)
    true = {index: [ring for ring in trace_contours(brain[:, index]) if len(ring) > 30] for index in (22, 40, 88)}
    return true | {66: [circle((45, 51), (27, 19))]}


def propagate_from(driver, outlines):
    driver.key(Qt.Key_O)
    for index, contours in outlines.items():
        for contour in contours:
            driver.outline(CORONAL, index, contour)
    driver.window.jobs.set_speed(None)
    driver.press(driver.window.brain.propagate.run_button)
    driver.settle()
    return driver.state.mask(BRAIN)


def test_an_outline_that_leaves_out_the_temporal_lobes_does_not_lose_them(driver, segmented_state):
    driver.show(segmented_state)
    found = propagate_from(driver, poor_outlines(segmented_state))
    assert all(found[pole] for pole in TEMPORAL_POLES) and dice(found, segmented_state.mask(BRAIN)) > 0.99
    review = driver.window.review
    assert review.review.status == "ok" and review.list.item(0).text().endswith("not followed there. Coronal slice 66.")
    driver.press(review.fix_button)
    driver.settle()
    assert not any(driver.state.mask(BRAIN)[pole] for pole in TEMPORAL_POLES), "made exact, it rules"


def test_the_balloon_starts_from_an_outline_on_a_turned_plane(driver, segmented_state):
    driver.show(segmented_state)
    session = driver.session
    session.show_planes(turned(session.orientations, 0, 20), (0, -15, 15))
    driver.key(Qt.Key_O)
    driver.drag(AXIAL, circle(session.plane(AXIAL).locate(session.point)[:2], (64, 84)))
    driver.key(Qt.Key_Return)
    assert session.is_turned and driver.window.brain.outlines.summary.text() == "1 turned"
    found = propagate_from(driver, {})
    assert dice(found, segmented_state.mask(BRAIN)) > 0.99 and (driver.state.block(BRAIN).values == PROPAGATED).any()


def test_without_the_network_lost_temporal_lobes_come_back_with_two_pins(driver, segmented_state):
    driver.show(replace(segmented_state, head=replace(segmented_state.head, prediction=None)))
    good, poor = segmented_state.mask(BRAIN), propagate_from(driver, poor_outlines(segmented_state))
    assert not any(poor[pole] for pole in TEMPORAL_POLES) and all(good[pole] for pole in TEMPORAL_POLES)
    listed = driver.window.review.list
    assert "temporal" in " ".join(listed.item(place).text() for place in range(listed.count()))
    for _ in range(1 + [finding.kind for finding in driver.window.review.review.findings].index("missing")):
        driver.key(Qt.Key_N)
    assert good[driver.session.view.cursor] and not poor[driver.session.view.cursor]

    steps = len(driver.session.study.history.done)
    driver.key(Qt.Key_P)
    previews = []
    driver.window.jobs.previewed.connect(lambda batch: previews.extend(batch or ()))
    for x, y, z in TEMPORAL_POLES:
        driver.session.show_slice(CORONAL, y)
        driver.click(CORONAL, (x, z))
        driver.settle()
    assert not previews, "the view stays on its slice, where the next pin is meant to go"
    assert dice(driver.state.mask(BRAIN), good) > 0.99
    assert all(finding.kind != "missing" for finding in driver.window.review.review.findings)
    assert len(driver.session.study.history.done) == steps + 2 and driver.errors == []


@pytest.mark.parametrize("key", [Qt.Key_K, Qt.Key_M], ids=["correct", "redraw"])
def test_a_dragged_contour_becomes_an_outline_and_its_span_follows_in_one_step(driver, segmented_state, key):
    driver.show(segmented_state)
    before = segmented_state.mask(BRAIN)
    edge = np.flatnonzero(before[:, 54, 45])[-1] + 0.5
    driver.key(key)
    driver.drag(AXIAL, [(edge, 54), (edge - 3, 54), (edge - 6, 54)])
    driver.settle()
    after, codes = driver.state.mask(BRAIN), driver.state.block(BRAIN)
    assert np.flatnonzero(after[:, 54, 45])[-1] == pytest.approx(edge - 6.5, abs=1)
    assert np.array_equal(after[:45], before[:45]), "the far side stays"
    assert driver.session.active.outline(AXIAL, 45).exact
    changed = np.flatnonzero((after != before).any(axis=(0, 1)))
    assert 35 <= changed.min() < 45 < changed.max() <= 55
    assert codes.read((slice(45, 46), slice(54, 55), slice(44, 46))).ravel().tolist() == [AUTOMATIC, DRAWN]
    assert (codes.values == PROPAGATED).any()
    driver.trigger("Undo")
    assert np.array_equal(driver.state.mask(BRAIN), before) and not driver.session.active.outlines


def test_contours_are_redrawn_added_and_deleted(driver):
    x, y = np.ogrid[:80, :80]
    disc, hole, speck = (np.hypot(x - a, y - b) <= radius for a, b, radius in ((35, 35, 25), (28, 35, 7), (70, 70, 6)))
    driver.show(set_exact(blank_state((80, 80, 5)), BRAIN, AXIAL, 2, disc))
    driver.key(Qt.Key_M)

    def differs_from(expected):
        return np.count_nonzero(driver.state.plane(BRAIN, AXIAL, 2) ^ expected)

    driver.drag(AXIAL, np.linspace((50.5, 4), (50.5, 66), 40))
    disc &= x <= 50
    assert differs_from(disc) < 25
    driver.drag(AXIAL, circle((70, 70), 6))
    driver.drag(AXIAL, circle((28, 35), 7))
    assert differs_from((disc | speck) & ~hole) < 55
    driver.click(AXIAL, (70, 70), Qt.RightButton)
    driver.click(AXIAL, (28, 35), Qt.RightButton)
    assert differs_from(disc) < 25 and driver.errors == []
