import itertools

import numpy as np
import pytest
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import (
    QAbstractButton,
    QAbstractScrollArea,
    QApplication,
    QComboBox,
    QDoubleSpinBox,
    QLabel,
    QScrollArea,
)
from scipy import ndimage

from driver import AXIAL, CORONAL, SAGITTAL, pixels_of, wait_until
from pial.study.state import BRAIN, State
from pial.volume import Volume
from pial_app.views.captions import Captions
from pial_app.views.overlays import border
from studies import blank_state

SIDES = "Patient's left on the right (radiological)"


def grey_of(canvas):
    """The scan's own pixels: the crosshair is coloured, and the letters stand at the rim."""
    pixels = pixels_of(canvas)[24:-24, 24:-24]
    return np.where(np.ptp(pixels, axis=2) == 0, pixels[..., 0], 0)


@pytest.mark.parametrize("radiological", [True, False])
def test_a_bright_corner_lies_towards_its_letters_in_every_view(driver, radiological):
    data = np.full((40, 30, 20), 50, np.uint8)
    data[4:14, 4:12, 3:8] = 200
    # The file's axes run down, to the left and to the front, so this corner is superior, right and posterior.
    affine = np.array([[0, -2, 0, 0], [0, 0, 3, 0], [-1.5, 0, 0, 0], [0, 0, 0, 1]])
    driver.show(State(Volume.from_array(data, affine)))
    if not radiological:
        driver.trigger(SIDES)
    driver.session.move_cursor(driver.state.scan.to_voxel((affine @ [9, 8, 5, 1])[:3]))
    driver.session.set_view(levels=(0, 200))
    for axis, expected in ((AXIAL, "RP"), (CORONAL, "RS"), (SAGITTAL, "PS")):
        grey, letters = grey_of(driver.canvas(axis)), driver.canvas(axis).side_letters()
        down, across = np.argwhere(grey > 250).mean(axis=0) > np.array(grey.shape) / 2
        assert letters["right" if across else "left"] + letters["bottom" if down else "top"] == expected
    assert driver.canvas(AXIAL).side_letters()["left"] == ("R" if radiological else "L")


def test_left_is_left_in_every_view_of_the_nifti_standards_pair(driver, reference_data):
    pictures = []
    for name in ("avg152T1_LR_nifti.nii.gz", "avg152T1_RL_nifti.nii.gz"):
        driver.open(reference_data / "formats" / "nifti-left-right" / name)
        scan = driver.state.scan
        # The letters are burnt in at full brightness, and an L takes fewer voxels than an R.
        labels, _ = ndimage.label(scan.data == scan.data.max(), np.ones((3, 3, 3)))
        letter_l = np.argwhere(labels == np.argsort(np.bincount(labels.ravel()))[-3])
        voxel = letter_l[len(letter_l) // 2]
        driver.session.move_cursor(voxel)
        driver.session.set_view(levels=(0, 255))
        assert driver.window.probe.text().startswith("RAS -")
        for axis, point in ((AXIAL, voxel[[0, 1]]), (CORONAL, voxel[[0, 2]])):
            canvas, pixel = driver.canvas(axis), driver.canvas(axis).to_pixel(point.astype(float)).toPoint()
            assert (
                pixels_of(canvas)[pixel.y() - 2 : pixel.y() + 3, pixel.x() - 2 : pixel.x() + 3].min(axis=2).max() > 240
            )
            assert canvas.side_letters()["right" if pixel.x() > canvas.width() / 2 else "left"] == "L"
        for axis in range(3):
            driver.canvas(axis).captions = Captions()  # they name the file
        pictures.append([pixels_of(driver.canvas(axis)) for axis in range(3)])
        assert (pictures[-1][SAGITTAL].min(axis=2) > 250).any(), "the left sagittal slice cuts the L"
    assert all(np.array_equal(*pair) for pair in zip(*pictures, strict=True))


def test_thick_slices_keep_their_true_aspect(driver):
    driver.show(blank_state((60, 60, 10), spacing=(0.5, 1, 6)))
    for axis, ratio in ((AXIAL, 2), (CORONAL, 12), (SAGITTAL, 6)):
        step = driver.canvas(axis).to_pixel((1, 1)) - driver.canvas(axis).to_pixel((0, 0))
        assert abs(step.y() / step.x()) == pytest.approx(ratio)


def test_the_mouse_and_keys_have_itk_snaps_habits(driver, segmented_state):
    driver.show(segmented_state)
    session, canvas = driver.session, driver.canvas(AXIAL)
    driver.click(AXIAL, (32, 54))
    assert session.view.cursor == (32, 54, 45) and driver.canvas(SAGITTAL).index == 32
    driver.wheel(AXIAL, 8)
    for _ in range(4):
        driver.wheel(AXIAL, 0.25)
    assert canvas.index == 54
    driver.hover(AXIAL, (31, 54))
    assert driver.window.probe.text().endswith(
        f"value {driver.state.scan.data[31, 54, 54]}     ·     Brain, White matter"
    )

    fitted, start = (canvas.to_pixel((0, 0)), canvas.to_pixel((90, 0))), driver.pixel(AXIAL, (45, 54))
    driver.drag_pixels([start, start - QPoint(0, 60)], Qt.RightButton)
    zoomed = canvas.to_pixel((0, 0))
    assert (zoomed - canvas.to_pixel((90, 0))).x() > 1.3 * (fitted[0] - fitted[1]).x()
    driver.drag_pixels([start, start + QPoint(30, 10)], Qt.MiddleButton)
    assert (canvas.to_pixel((0, 0)) - zoomed).toPoint() == QPoint(30, 10)
    driver.key(Qt.Key_F, Qt.ControlModifier)
    assert canvas.to_pixel((0, 0)).toPoint() == fitted[0].toPoint()

    def coloured():
        return np.count_nonzero(np.ptp(pixels_of(canvas), axis=2) > 12)

    with_overlay = coloured()
    driver.key(Qt.Key_S)
    assert coloured() < with_overlay / 10
    driver.key(Qt.Key_D)
    driver.key(Qt.Key_Greater)
    assert (session.view.overlay_opacity, session.active.name) == (0.5, "CSF")

    automatic, brightness = session.levels, grey_of(canvas).mean()
    driver.key(Qt.Key_W)
    driver.drag_pixels([start, start - QPoint(0, 50)])
    assert grey_of(canvas).mean() > brightness + 10
    driver.key(Qt.Key_J, Qt.ControlModifier)
    assert session.levels == automatic

    driver.double_click(AXIAL, (45, 54))
    assert canvas.isVisible() and not driver.canvas(CORONAL).isVisible()
    driver.settle()
    driver.double_click(AXIAL, (45, 54))
    assert driver.canvas(CORONAL).isVisible()


def test_every_background_and_overlay_shows_something_of_its_own(driver, segmented_state):
    driver.show(segmented_state)
    display, seen = driver.window.layers.display, set()
    choices = [(driver.window.layer_bar.first, place) for place in (1, 2, 0)]
    choices += [(display.overlay, place) for place in range(1, display.overlay.count())]
    for choice, place in choices:
        choice.setCurrentIndex(place)
        choice.activated.emit(place)
        seen.add(pixels_of(driver.canvas(AXIAL)).tobytes())
    assert len(seen) == len(choices) >= 8


def test_nothing_is_clipped_at_1366_by_768(driver, segmented_state):
    driver.show(segmented_state)
    window = driver.window
    cards = (
        window.brain.classify,
        window.brain.isolate,
        window.brain.outline,
        window.brain.propagate,
        window.brain.surface,
    )
    for tab, card in zip(itertools.cycle(range(window.work_tabs.count())), (*cards, *cards), strict=False):
        window.work_tabs.setCurrentIndex(tab)
        window.check_tabs.setCurrentIndex(tab % window.check_tabs.count())
        window.brain.cards.open(card)
        driver.settle()
        assert (window.width(), window.height()) == (1366, 768)
        assert window.minimumSizeHint().height() <= 660, "a title bar and a task bar need room too"
        # A page narrows one layout pass after its scroll bar appears.
        areas = list(filter(QScrollArea.isVisible, window.findChildren(QScrollArea)))
        wait_until(lambda areas=areas: all(area.widget().width() <= area.viewport().width() for area in areas), 20)
        for widget in window.findChildren((QAbstractButton, QLabel)):
            is_elastic = widget.sizePolicy().horizontalPolicy() == widget.sizePolicy().Ignored
            if (
                widget.isVisible()
                and widget.text()
                and not is_elastic
                and not isinstance(widget.parent(), QAbstractScrollArea)
            ):
                assert widget.width() >= widget.minimumSizeHint().width(), widget.text()
    toolbar = window.menus.toolbar
    assert all(toolbar.widgetForAction(action).isVisible() for action in toolbar.actions())
    assert not driver.state.is_empty(BRAIN)


def test_borders_run_along_voxel_edges():
    mask = np.zeros((5, 4), bool)
    mask[1:4, 0:2] = True
    assert sorted(border(mask).tolist()) == [
        [0.5, -0.5, 0.5, 1.5],
        [0.5, -0.5, 3.5, -0.5],
        [0.5, 1.5, 3.5, 1.5],
        [3.5, -0.5, 3.5, 1.5],
    ]


def test_the_wheel_scrolls_a_panel_without_changing_the_field_under_it(driver):
    driver.show(blank_state())
    panel = driver.window.brain
    driver.press(panel.classify.fold_button)
    fields = [field for field in panel.findChildren((QComboBox, QDoubleSpinBox)) if field.isVisible()]
    assert len(fields) >= 4
    for field in fields:
        at = field.rect().center()
        turn = QWheelEvent(
            at, field.mapToGlobal(at), QPoint(), QPoint(0, -120), Qt.NoButton, Qt.NoModifier, Qt.NoScrollPhase, False
        )
        QApplication.sendEvent(field, turn)
    assert driver.state.settings == blank_state().settings
