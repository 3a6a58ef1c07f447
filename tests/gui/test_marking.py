"""Marks, lesions, thresholds and previews in the real window."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QMessageBox

from dialog_driver import choose
from driver import AXIAL, CORONAL, circle, pixels_of
from phantoms import dice, head_phantom
from pial.io import read_labels, read_scan
from pial.morphology.balls import closing, dilate
from pial.morphology.components import fill_holes
from pial.spatial.distance import distance_mm
from pial.study.brain_settings import BrainSettings
from pial.study.edits.layers import add_layer
from pial.study.edits.segments import show_brain
from pial.study.edits.writing import compute, paint
from pial.study.state import BRAIN, State
from pial.study.storage.archive import load_study
from pial.study.voxels import Block
from pial.surface.camera import Camera
from pial.volume import Volume
from pial_app.scene.cutting import cut_away

LESION = 101
NO_ATLAS = BrainSettings(use_atlas=False)  # spares the review its registration
RADII = np.linalg.norm(np.indices((48, 48, 40)).T - (24, 24, 20), axis=-1).T
BALL = RADII <= 10


def image(lesion=BALL, contrast=80):
    noise = np.random.default_rng(0).normal(0, 5, lesion.shape)
    return Volume.from_array((100 + contrast * lesion + noise).astype(np.float32), np.eye(4))


def steps(driver):
    return len(driver.session.study.history.done)


def test_three_clicks_clear_a_real_leak_for_good(driver, reference_data):
    folder = reference_data / "heads-hard" / "ixi126"
    scan = read_scan(folder / "t1.nii.gz")
    labels, leaked = (read_labels(folder / f"{name}.nii.gz", scan).data for name in ("labels", "leaked"))
    tissue = (labels > 0) & ~np.isin(labels, (4, 5, 14, 15, 24, 43, 44))
    outside = ~dilate(fill_holes(closing(tissue, scan.spacing, 5)), scan.spacing, 4) & (labels == 0)
    leaked = leaked > 0
    driver.show(State(scan, settings=NO_ATLAS).with_block(BRAIN, Block.of(leaked)))
    assert (leaked & outside).sum() * scan.voxel_ml > 30

    driver.key(Qt.Key_K)
    left = leaked & outside
    for _ in range(3):
        x, y, z = np.unravel_index(distance_mm(left, scan.spacing).argmax(), left.shape)
        driver.session.show_slice(CORONAL, y)
        driver.click(CORONAL, (x, z), Qt.RightButton)
        driver.settle()
        left = left & (driver.session.preview.removed.read(tuple(slice(0, size) for size in scan.shape)) == 0)
    assert driver.window.options.summary.text().startswith("Removes") and steps(driver) == 0
    driver.key(Qt.Key_Return)
    mended = driver.state.mask(BRAIN)
    assert (mended & outside).sum() * scan.voxel_ml < 4 and steps(driver) == 1
    assert (tissue & leaked & ~mended).sum() < 0.005 * tissue.sum()
    assert np.array_equal(compute(driver.state, BRAIN, Block.of(leaked)).mask(BRAIN), mended), "it survives a rerun"


def test_a_finding_and_the_surface_offer_the_same_mend(driver):
    head = head_phantom(spacing=(3, 3, 3), bridge_mm=2)
    state = State(head.scan, settings=NO_ATLAS).with_block(BRAIN, Block.of(head.brain | head.bridges))
    driver.show(state)
    driver.window.toolbox.mend_at([head.scan.to_voxel((79, 10, 0))], False)
    driver.settle()
    offered = driver.session.preview.summary
    driver.key(Qt.Key_Escape)
    assert driver.session.preview is None and steps(driver) == 0
    driver.window.toolbox.current.mark_surface(np.array([(86.0, 10, 0)]), np.array([-1.0, 0, 0]), False)
    driver.key(Qt.Key_Return)  # before the preview is there
    driver.settle()
    assert float(offered.split()[1]) == pytest.approx(state.volume_ml(BRAIN) - driver.state.volume_ml(BRAIN), abs=0.1)
    assert (driver.state.mask(BRAIN) & head.bridges).sum() < 0.05 * head.bridges.sum()


def test_one_stroke_outlines_a_lesion_on_the_layer_that_is_shown(driver):
    driver.show(add_layer(State(image(contrast=0)), image(), "FLAIR"))
    driver.session.show_image(driver.state.layers[1].key)
    driver.key(Qt.Key_G)
    assert driver.window.options.excludes.isChecked()
    before = pixels_of(driver.canvas(CORONAL))
    driver.drag(AXIAL, [(17, 24), (31, 24)])
    driver.settle()
    assert (pixels_of(driver.canvas(CORONAL)) != before).any(axis=2).mean() > 0.03
    assert driver.window.options.summary.text().endswith("ml, 21 × 21 mm")
    driver.key(Qt.Key_1)
    driver.press(driver.window.options.accept_button)
    driver.settle()
    assert driver.session.active.name == "Lesion 1" and driver.state.excluded == (LESION,) and steps(driver) == 1
    assert dice(driver.state.mask(LESION), BALL) > 0.95
    assert "21 × 21 mm" in driver.window.segments.size.text()


def test_a_preview_is_not_lost_to_another_tool_another_scan_or_closing(driver, tmp_path):
    window, file = driver.window, tmp_path / "work.pial"
    driver.show(State(image()))
    driver.key(Qt.Key_G)
    driver.drag(AXIAL, [(17, 24), (31, 24)])
    choose(QMessageBox.Cancel)
    assert not window.close(), "while it is still being computed"
    driver.settle()
    window.menus.actions["Correct"].trigger()
    assert window.menus.actions["Add lesion"].isChecked() and "Enter applies" in driver.errors[-1]
    choose(QMessageBox.Cancel)
    assert not window.documents.show(State(image()), "other.nii.gz", None)
    assert window.documents.save_to(file) and "not saved" in driver.notices[-1].text
    window.session.edit("Paint", lambda state: paint(state, BRAIN, Block((1, 1, 1), np.ones((2, 2, 2), np.uint8))))
    driver.settle()
    window.transfers.export_segments(tmp_path / "segments.nii.gz")
    driver.settle()
    assert "lacks the change that is previewed" in driver.notices[-1].text
    choose(QMessageBox.Save)
    assert window.close()
    assert dice(load_study(file).mask(LESION), BALL) > 0.95


def test_threshold_region_grow_and_live_wire(driver):
    speck = np.zeros_like(BALL)
    speck[2:7, 2:7, 2:7] = True
    driver.show(State(image(BALL | speck)))
    options = driver.window.options
    driver.trigger("Threshold")
    options.low.setValue(140)
    options.high.setValue(250)
    driver.settle()
    assert driver.session.preview.added.values.sum() == (BALL | speck).sum()

    driver.trigger("Region grow")
    assert driver.session.preview is None
    options.tolerance.setValue(25)
    driver.click(AXIAL, (24, 24))
    driver.key(Qt.Key_Return)
    driver.settle()
    assert dice(driver.state.mask(LESION), BALL) > 0.9 and not driver.state.mask(LESION)[speck].any()

    driver.session.set_view(active_segment=BRAIN)
    driver.trigger("Live wire")
    for point in circle((24, 24), 10, 3):
        driver.click(AXIAL, point)
    driver.key(Qt.Key_Return)
    assert dice(driver.state.plane(BRAIN, AXIAL, 20), BALL[..., 20]) > 0.92


def test_a_large_change_waits_and_a_small_one_does_not(driver):
    driver.show(State(image()).with_block(BRAIN, Block.of(BALL & (RADII > 2))))
    driver.window.show_panel(editing := driver.window.editing)
    driver.press(editing.buttons["Fill holes"])
    driver.settle()
    assert steps(driver) == 1 and driver.session.preview is None
    driver.press(editing.buttons["Shrink"])
    driver.settle()
    assert steps(driver) == 1 and driver.window.options.summary.text().startswith("Removes 1.")
    driver.trigger("Undo")
    assert driver.session.preview is None, "it no longer shows what would happen"


def test_an_intensity_range_belongs_to_one_image_of_one_study(driver):
    driver.show(add_layer(State(image(contrast=0)), image(), "FLAIR"))
    options = driver.window.options
    driver.session.show_image(driver.state.layers[1].key)
    driver.key(Qt.Key_F)
    options.limit.choose("intensity")
    options.high.setValue(250)
    options.low.setValue(140)
    driver.click(AXIAL, (24, 24))
    assert np.array_equal(driver.state.plane(BRAIN, AXIAL, 20), BALL[..., 20])
    driver.session.show_image("scan")
    assert options.low.value() < 100
    driver.session.open(type(driver.session.study)(replace(driver.state, voxels={})))
    driver.key(Qt.Key_F)
    assert options.limit.value is None


def test_the_scissors_stop_at_their_depth(driver):
    driver.show(show_brain(State(image()).with_block(BRAIN, Block.of(BALL))))
    from_the_front, size = Camera(focus=(24, 24, 20), radius_mm=50), (100, 100)
    cut_away(driver.session, circle((50, 50), 4), from_the_front, size, depth_mm=5)
    driver.settle()
    assert np.flatnonzero(driver.state.mask(BRAIN)[24, :, 20]).tolist() == list(range(14, 29))
