"""Planning a path in the real window: typing it, stepping along it, dragging its entry, and naming what it crosses."""

import math

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from driver import AXIAL
from pial.study.state import BRAIN
from pial_app.tools.measuring import plan_shapes
from planning_phantom import HEAD_MM, LESION, LESION_AT, MNI_SCALE, MNI_SHIFT, VESSEL, tilted_study, with_path
from scene_driver import SceneDriver


@pytest.fixture(scope="module")
def study():
    return tilted_study()


def path_of(scene):
    return scene.session.state.plan.trajectories[-1]


def test_typing_a_path_and_stepping_along_it(driver, study):
    scene = SceneDriver(driver, study)
    driver.window.views.maximise(driver.window.views.slices[AXIAL])
    session, editor, views = scene.session, scene.panel.path, scene.panel.path_views
    scene.press(scene.panel.marks.typed)
    editor.system.choose("AC-PC")
    assert "landmarks named AC and PC" in driver.errors[0] and editor.system.value == "Scanner"
    editor.system.choose("MNI")
    for field, mm in zip(editor.points[1], np.multiply(LESION_AT, MNI_SCALE) + MNI_SHIFT, strict=True):
        scene.type(field, f"{mm:g}")
    for field, text in (
        (editor.lateral, "-30"),
        (editor.sagittal, "90"),
        (editor.length, "20"),
        (editor.diameter, "6"),
    ):
        scene.type(field, text)
    expected = [np.add(LESION_AT, (-10, 0, 10 * math.sqrt(3))), LESION_AT]
    assert np.array(path_of(scene).points) == pytest.approx(np.array(expected), abs=0.02)
    driver.settle()
    assert "beneath the scalp" in scene.panel.review.warnings.text()
    scene.press(editor.to_scalp)
    driver.settle()
    assert math.hypot(*path_of(scene).points[0]) == pytest.approx(HEAD_MM, abs=0.7)
    assert editor.lateral.value() == -30 and "beneath the scalp" not in scene.panel.review.warnings.text()

    scene.press(views.along)
    assert views.to_target.width() > 50
    views.step.setValue(10)
    assert session.point == pytest.approx(np.add(LESION_AT, (-5, 0, 5 * math.sqrt(3))), abs=0.02)
    wall = next(plan_shapes(session, session.plane(AXIAL))).points
    assert np.linalg.norm(session.plane(AXIAL).world(wall) - session.point, axis=1) == pytest.approx(3)
    driver.wheel(AXIAL, 2)
    assert views.to_target.value() == 12
    scene.type(editor.lateral, "0")
    assert session.point == pytest.approx(np.add(LESION_AT, (0, 0, 12)), abs=0.02), "the views follow the path"
    scene.press(views.along)
    assert not session.is_turned


def test_the_entry_drags_over_the_scalp_and_the_cortex_is_named(driver, study):
    scene = SceneDriver(driver, with_path(study, (-18, 0, 42.3), LESION_AT))
    panel = scene.panel
    scene.press(panel.cortex.styles["central"])
    scene.look_from("Superior")
    assert (scene.hue(15, 6), scene.hue(15, -6)) == ("red", "blue")
    scene.hover(15, -6)
    assert scene.canvas.region_name == "Right postcentral gyrus"

    camera = scene.session.view.scene.camera
    driver.trigger("Add lesion")  # still in hand after outlining one
    scene.drag([(-18, 0), (-15, 10), (-10, 25)])
    scene.settle()
    entry, target = path_of(scene).points
    assert entry == pytest.approx((-10, 25, math.sqrt(HEAD_MM**2 - 10**2 - 25**2)), abs=1.2) and target == LESION_AT
    assert scene.session.view.scene.camera == camera and len(scene.session.study.history.done) == 1
    assert panel.review.regions.item(0, 0).text() == "Left superior frontal gyrus"

    scene.tick(panel.lesion.outline)
    scene.tick(panel.avoid.colour_scalp)
    scene.look_from("Inferior")
    assert (scene.hue(-22, 0), scene.hue(20, 32)) == ("red", "green")
    scene.reveal(panel.lesion)
    driver.settle()
    assert "below the scalp" in panel.lesion.figures.text() and "Trajectory 1" in panel.lesion.outline_size.text()
    scene.press(panel.lesion.margin)
    driver.settle()
    panel.avoid.list.topLevelItem(2).setCheckState(0, Qt.Checked)
    (margin,) = (segment for segment in driver.state.segments if segment.id not in (BRAIN, LESION, VESSEL))
    assert driver.state.plan.avoided == (margin.id,) and not driver.errors
