"""A clinician's whole job on the sample."""

import subprocess
import threading

import nibabel as nib
import numpy as np
import pytest
from PyQt5.QtCore import Qt

from driver import AXIAL, CORONAL, circle, pixels_of, wait_until
from phantoms import dice
from pial.contours.model import ContourFrame
from pial.study.state import BRAIN, State
from pial.tissue.model import WHITE, ClassMap
from pial_app.panels.segment_tree import VOLUME

# Rough outlines of the sample's brain on axial slices, in voxels.
OUTLINES = {
    35: [(38, 75), (50, 45), (90, 35), (130, 45), (142, 75), (145, 110), (135, 140),
         (110, 135), (105, 105), (75, 105), (70, 135), (45, 140), (35, 110)],
    75: circle((90, 107), (67, 87), 24),
    110: circle((90, 103), (62, 76), 24),
    135: circle((90, 100), (47, 60), 24),
}  # fmt: skip


def draw_with_the_x_pointer(driver, index, contour, freehand):
    """The events come from the X server, as those of a real mouse do."""
    driver.session.show_slice(AXIAL, index)
    hovered = []
    driver.canvas(AXIAL).hovered.connect(hovered.append)
    for place, point in enumerate(contour):
        at = driver.window.mapToGlobal(driver.pixel(AXIAL, point))
        press = "click --delay 0 1" if not freehand else "" if place else "mousedown 1"
        xdotool(f"mousemove {at.x()} {at.y()} {press}")
        # Qt merges moves that queue up, so each is awaited.
        wait_until(lambda point=point: hovered and hovered[-1] and hovered[-1].pixels_to(point) < 2, 30)
    xdotool("mouseup 1 key Return")
    wait_until(lambda: driver.session.active.outline(AXIAL, index), 30)


def xdotool(words):
    subprocess.run(["xdotool", *words.split()], check=True)


@pytest.mark.usefixtures("without_memo")
@pytest.mark.own_renderer
def test_outline_propagate_and_see_the_brain(driver, tmp_path):
    window, previews, followed = driver.window, [], set()
    window.jobs.previewed.connect(lambda batch: previews.extend(batch or ()))
    window.jobs.previewed.connect(lambda batch: batch and followed.add(driver.canvas(AXIAL).index))
    driver.press(window.welcome.sample_button)
    driver.settle()
    assert window.windowTitle().startswith("Pial")

    driver.press(window.brain.classify.run_button)
    driver.settle()
    iterations = [preview.plane(AXIAL, 90) for preview in previews if isinstance(preview, ClassMap)]
    assert len(iterations) >= 5 and not np.array_equal(iterations[0], iterations[-1])
    driver.press(window.brain.isolate.run_button)
    driver.settle()
    isolated, blank = driver.state.mask(BRAIN), pixels_of(window.views.scene.canvas)

    driver.press(window.brain.outline.run_button)
    for index, contour in OUTLINES.items():
        draw_with_the_x_pointer(driver, index, contour, freehand=index != 35)
    assert window.views.slices[AXIAL].slider.outlined == list(OUTLINES)
    driver.press(window.brain.propagate.run_button)
    driver.settle()

    mask, frames = driver.state.mask(BRAIN), [preview for preview in previews if isinstance(preview, ContourFrame)]
    assert dice(mask, isolated) > 0.98 and 1550 < mask.sum() / 1000 < 1900
    for side in (-1, 1):
        temporal_pole, eye = (
            np.rint(driver.state.scan.to_voxel(point)).astype(int)
            for point in ((38 * side, 12, -34), (34 * side, 58, -38))
        )
        assert mask[tuple(temporal_pole)] and not mask[tuple(eye)]
    assert {frame.index for frame in frames if frame.filled is not None} >= set(
        np.flatnonzero(mask.any(axis=(0, 1))).tolist()
    )
    settling = [frame.contours[0].tobytes() for frame in frames if frame.index == 75 and frame.contours]
    assert len(set(settling)) > 2, "the contour is seen to move"
    assert max(len(frame.contours) for frame in frames) >= 3, "and to split"
    assert len(followed) > 10, "and the view follows it"

    driver.settle_3d()
    picture = pixels_of(window.views.scene.canvas)
    cortex = picture[..., 0] > picture[..., 2] + 20
    assert 0.25 < cortex.mean() < 0.75 and not (blank[..., 0] > blank[..., 2] + 20).any()
    assert picture[cortex][:, 0].std() > 20, "gyri are lit and sulci dark"

    window.brain.surface_choice.choose(BRAIN + WHITE)
    driver.settle_3d()
    assert np.mean(pixels_of(window.views.scene.canvas) != picture) > 0.2

    assert window.segments.item(BRAIN).text(VOLUME) == f"{mask.sum() / 1000:.0f} ml"
    window.transfers.export_results(tmp_path / "out")
    driver.settle()
    assert np.array_equal(nib.load(tmp_path / "out" / "brain_mask.nii.gz").dataobj, mask)

    for _ in range(2):
        driver.key(Qt.Key_Z, Qt.ControlModifier)
    assert np.array_equal(driver.state.mask(BRAIN), isolated)
    for _ in range(6):
        driver.key(Qt.Key_Z, Qt.ControlModifier)
    assert driver.state.head is None and driver.state.is_empty(BRAIN) and len(driver.state.segments) == 1
    for _ in range(7):
        driver.key(Qt.Key_Y, Qt.ControlModifier)
    assert np.array_equal(driver.state.mask(BRAIN), mask)
    assert driver.errors == []


def test_the_animation_pauses_steps_and_cancels(driver, segmented_state):
    driver.show(segmented_state)
    window, frames = driver.window, []
    window.jobs.previewed.connect(lambda batch: frames.extend(batch or ()))
    window.jobs.set_speed(15)
    driver.press(window.brain.propagate.run_button)
    driver.key(Qt.Key_Space)
    wait_until(lambda: frames and window.job_bar.step_button.isVisible())
    for count in (2, 3):
        driver.press(window.job_bar.step_button)
        wait_until(lambda count=count: len(frames) >= count)
        assert len(frames) == count
    assert driver.canvas(frames[-1].axis).index == frames[-1].index
    thread = window.jobs.current.thread
    driver.press(window.job_bar.cancel_button)
    wait_until(lambda: not thread.is_alive())
    assert driver.state is segmented_state and not window.job_bar.isVisible()


def test_points_are_dropped_abandoned_and_accepted(driver, small_scan):
    driver.show(State(small_scan))
    driver.key(Qt.Key_O)
    corners = [(20, 20), (70, 20), (70, 70), (20, 70)]
    for point in corners:
        driver.click(CORONAL, point)
    driver.key(Qt.Key_Escape)
    driver.key(Qt.Key_Return)
    assert not driver.session.active.outlines
    for point in (*corners, (5, 45)):
        driver.click(CORONAL, point)
    driver.key(Qt.Key_Backspace)
    driver.key(Qt.Key_Return)
    driver.drag(CORONAL, [*circle((80, 80), 7), (87, 80)])
    square, _closed_by_coming_back = driver.session.active.outline(CORONAL, 54).contours
    assert square == pytest.approx(np.array(corners), abs=0.3)
    driver.drag(AXIAL, [*circle((45, 50), 20), (65, 50)])
    outlines = driver.window.brain.outlines
    assert sorted(outlines.summary.text().split(", ")) == ["1 axial", "1 coronal"]
    driver.press(driver.window.brain.outline.header)
    driver.press(outlines.clear_button)
    assert not driver.session.active.outlines


def test_a_failing_job_says_why_and_changes_nothing(driver, segmented_state):
    driver.show(segmented_state)

    def work(_state, _progress):
        assert threading.current_thread() is not threading.main_thread()
        raise MemoryError

    driver.session.run("Classifying", work)
    driver.settle()
    assert (
        driver.window.errors.texts["notice"]
        == "Classifying failed (there is not enough memory). Your work is unchanged."
    )
    assert driver.state is segmented_state
