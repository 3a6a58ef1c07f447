"""The 3D view on balls at known places. The tests named `at_any_scale` run again at a display scale of 2."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QScrollArea, QTabBar

from driver import AXIAL, circle, pixels_of
from pial.spatial.planes import Plane
from pial.study.edits.preview import Preview
from pial.study.edits.segments import update_segment
from pial.study.edits.writing import paint
from pial.study.state import BRAIN
from pial.study.voxels import EMPTY, Block
from pial_app.scene.mesh_cache import adjust_scene
from pial_app.tools.correcting import CorrectTool
from pial_app.tools.measuring import AngleTool, LandmarkTool, RulerTool, TrajectoryTool, plan_shapes
from planning_phantom import BRAIN_MM, LEAK_AT, LEAK_MM, LESION, LESION_AT, ball, ball_study
from scene_driver import SceneDriver


@pytest.fixture(scope="module")
def study():
    return ball_study()


@pytest.fixture
def scene(driver, study):
    scene = SceneDriver(driver, study)
    assert scene.canvas.devicePixelRatioF() == float(os.environ.get("QT_SCALE_FACTOR", 1))
    return scene


def test_left_is_left_and_clicks_move_the_crosshair_at_any_scale(scene):
    # Seen from the front, the patient's left is on the picture's right.
    assert (scene.hue(18, 10), scene.hue(-34, 34), scene.hue(34, 34)) == ("blue", "blue", "background")
    assert scene.pane.frames.frame.image.width() == pixels_of(scene.canvas).shape[1]
    scene.click(18, 10)
    assert scene.cursor_mm == pytest.approx((-18, np.sqrt(BRAIN_MM**2 - 18**2 - 10**2), 10), abs=1.3)

    scene.panel.surfaces.opacity.setValue(25)
    assert (scene.hue(18, 10), scene.hue(-18, 10)) == ("red", "blue")
    assert scene.colour(18, 10)[2] > 50, "the brain lies in front of the lesion, and tints it"
    scene.click(18, 10)
    assert scene.cursor_mm == pytest.approx(LESION_AT, abs=0.7)
    scene.click(34, 34)
    assert scene.cursor_mm == pytest.approx(LESION_AT, abs=0.7)

    scene.look_from("Superior")
    assert (scene.hue(-18, 0), scene.hue(18, 0)) == ("red", "blue")
    before = pixels_of(scene.canvas)
    scene.session.move_cursor(scene.session.state.scan.to_voxel((20, -25, 0)))
    adjust_scene(scene.session, crosshair=True)
    drawn = np.argwhere((pixels_of(scene.canvas) != before).any(axis=2)) / scene.canvas.devicePixelRatioF()
    expected = scene.pixel(20, -25)
    assert drawn.mean(axis=0) == pytest.approx((expected.y(), expected.x()), abs=1.5)


def test_the_planning_tabs_stay_in_sight_at_the_foot_of_each_page(scene):
    path = [(-40, 0, 40), LESION_AT]
    scene.session.edit("Aim", lambda state: replace(state, plan=state.plan.with_mark("trajectory", path, "Biopsy")))
    tabs, scrolled = scene.panel.findChild(QTabBar), 0
    for page in range(tabs.count()):
        tabs.setCurrentIndex(page)
        scene.driver.settle()
        for area in filter(QScrollArea.isVisible, scene.driver.window.work_tabs.findChildren(QScrollArea)):
            area.verticalScrollBar().setValue(area.verticalScrollBar().maximum())
            scrolled += area.verticalScrollBar().value()
            assert area.widget().width() <= area.viewport().width()
        assert tabs.visibleRegion().boundingRect() == tabs.rect()
    assert scrolled > 0


def test_the_cut_face_shows_the_scan_and_takes_clicks(scene):
    scene.session.set_view(levels=(0.0, 200.0))
    scene.driver.press(scene.pane.clip_button)
    for x in (-25, 0, 25):
        assert scene.colour(-x, -15) == pytest.approx([(100 + 2 * x) * 255 / 200] * 3, abs=3)
    assert (scene.hue(18, 10), scene.hue(0, 44)) == ("red", "background")
    scene.click(-20, -10)
    assert scene.cursor_mm == pytest.approx((20, 0, -10), abs=1.3)

    scene.panel.view.depth.setValue(40)
    assert (scene.hue(18, 10), scene.hue(0, -32), scene.hue(0, -38)) == ("grey", "grey", "background")
    scene.click(-20, -10)
    assert scene.cursor_mm == pytest.approx((20, -20, -10), abs=1.3)
    scene.press(scene.panel.view.flip)
    assert (scene.hue(18, 10), scene.hue(0, -38)) == ("blue", "blue")


def test_the_lasso_cuts_a_leak_away_as_one_undo_step_at_any_scale(scene, study):
    scene.settle()
    lesion = scene.pane.mesh_cache.solids[LESION]
    scene.driver.press(scene.pane.lasso_button)
    scene.drag(circle((-34, 34), LEAK_MM + 0.6))
    assert scene.hue(-34, 34) == "background"
    assert np.array_equal(scene.session.state.mask(BRAIN), ball(study.scan, 0, BRAIN_MM))
    assert scene.pane.mesh_cache.solids[LESION] is lesion, "only the changed segment is rebuilt"
    assert len(scene.session.study.history.done) == 1 and not scene.pane.lasso_button.isChecked()
    scene.session.undo()
    assert scene.hue(-34, 34) == "blue"
    assert np.array_equal(scene.session.state.mask(BRAIN), study.mask(BRAIN))

    scene.driver.press(scene.pane.clip_button)
    scene.driver.press(scene.pane.lasso_button)
    scene.drag(circle((-34, 34), LEAK_MM + 0.6))
    scene.settle()
    left = study.scan.to_world(np.argwhere(scene.session.state.mask(BRAIN) & ball(study.scan, LEAK_AT, LEAK_MM)))
    assert len(left) > 200 and left[:, 1].min() > 0, "what the cut hides is spared"


def test_a_trajectory_from_two_clicks(scene):
    scene.panel.surfaces.opacity.setValue(25)
    scene.look_from("Superior")
    scene.press(scene.panel.marks.tools[TrajectoryTool])
    scene.click(-18, 0)
    scene.click(-13, 3)
    scene.settle()
    (mark,) = scene.session.state.plan.marks
    top = np.sqrt(BRAIN_MM**2 - 18**2)
    assert np.array(mark.points) == pytest.approx(np.array([(-18, 0, top), LESION_AT]), abs=0.8)

    plan = scene.session.state.plan.with_changed_mark(0, points=((-18.0, 0.0, 50.0), (-18.0, 0.0, -12.0)))
    scene.session.edit("Move", lambda state: replace(state, plan=plan))
    scene.settle()
    table = scene.panel.review.segments
    brain, lesion, vessel = ([table.item(row, column).text() for column in range(4)] for row in range(3))
    assert scene.panel.marks.list.topLevelItem(0).text(1) == "62.0 mm"
    assert (brain[0], lesion[0], vessel[:3], lesion[3]) == ("Brain", "Lesion", ["Vessel", "", ""], "0")
    assert [float(cell) for cell in (*brain[1:3], *lesion[1:3])] == pytest.approx([50 - top, top + 12, 32, 16], abs=0.9)
    assert float(vessel[3]) == pytest.approx(18 - 5 - mark.width_mm / 2, abs=0.7)

    scene.panel.surfaces.list.topLevelItem(2).setCheckState(0, Qt.Checked)
    scene.look_from("Left", wait=False)
    scene.press(scene.panel.path_views.down_axis)
    assert scene.hue(18, 0) == "green", "the vessel is level with the target, 18 mm to its right"
    scene.panel.view.depth.setValue(-20)
    assert (scene.hue(5, 0), scene.hue(18, 0)) == ("red", "grey")


def test_the_same_at_a_display_scale_of_two(qapp):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "at_any_scale"]
    environment = os.environ | {"QT_SCALE_FACTOR": "2"}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert "2 passed" in run.stdout, run.stdout + run.stderr


def test_turning_zooming_bookmarks_and_the_other_ways_of_looking(scene):
    scene.settle()
    scene.press(scene.panel.bookmarks.add)
    drafts = []
    scene.pane.frames.changed.connect(lambda: drafts.append(scene.pane.frames.frame.is_draft))
    scene.drag([(-27, 0), (0, 0), (27, 0)])
    scene.settle()
    assert scene.session.view.scene.camera.forward == pytest.approx((-1, 0, 0), abs=0.02), (
        "a quarter turn, to the right side"
    )
    assert drafts[0] and not drafts[-1]
    scene.drag([(0, 0), (0, 20)], Qt.RightButton)
    assert scene.session.view.scene.camera.radius_mm < 50
    marks = scene.panel.bookmarks.list
    scene.reveal(marks)
    scene.driver.press(marks.viewport(), marks.visualItemRect(marks.topLevelItem(0)).center())
    assert (scene.hue(-34, 34), scene.hue(0, 43)) == ("blue", "background")

    skin = scene.panel.surfaces.list.topLevelItem(3)
    skin.setCheckState(0, Qt.Checked)
    scene.panel.surfaces.opacity.setValue(100)
    assert scene.hue(0, 43) == scene.hue(0, 0) == "red"
    skin.setCheckState(0, Qt.Unchecked)
    scene.driver.press(scene.pane.slices_button)
    assert (scene.hue(10, 42), scene.hue(0, 10)) == ("grey", "blue")
    scene.driver.press(scene.pane.slices_button)
    scene.panel.volume.preset.choose("cortex")
    assert scene.hue(-10, 0) == "red" and scene.hue(0, 44) == "background"
    scene.driver.press(scene.pane.clip_button)
    assert scene.hue(-10, 0) == "grey"


def test_translucent_lesions_are_sorted_and_a_mark_and_its_preview_show(scene, study, monkeypatch):
    outside = Block.of(ball(study.scan, (0, 44, 0), 5))
    scene.session.edit("Paint", lambda state: update_segment(paint(state, LESION, outside), LESION, opacity_3d=0.7))
    scene.panel.surfaces.opacity.setValue(70)
    assert (scene.hue(0, 0), scene.hue(*np.multiply(LESION_AT, (-1, 0, 1))[::2])) == ("red", "blue")

    scene.driver.window.toolbox.select(CorrectTool)
    marked = []
    monkeypatch.setattr(CorrectTool, "mark_surface", lambda _, *mark: marked.append(mark))
    scene.drag([(-34, 34)], Qt.RightButton)
    ((points, forward, inside),) = marked
    assert points[0] == pytest.approx((34, LEAK_MM, 34), abs=1) and forward == pytest.approx((0, -1, 0)) and not inside
    scene.session.set_preview(Preview(BRAIN, EMPTY, Block.of(ball(study.scan, LEAK_AT, LEAK_MM)), "", None))
    assert scene.hue(-34, 34) == "red"


def test_measuring_on_slices_and_in_3d(scene, study):
    driver, tools = scene.driver, scene.panel.marks.tools
    scene.press(tools[RulerTool])
    driver.drag(AXIAL, [(16, 20), (30, 30), (40, 52)])
    driver.drag(AXIAL, [(40, 52), (50, 30), (56, 20)])
    scene.press(tools[AngleTool])
    for point in ((60, 40), (30, 40), (30, 70)):
        driver.click(AXIAL, point)
    scene.press(tools[LandmarkTool])
    scene.settle()
    scene.click(0, 0)
    rows = scene.panel.marks.list
    rows.topLevelItem(2).setText(0, "<b>Nasion</b>")
    ruler, angle, landmark = driver.state.plan.marks
    assert float(rows.topLevelItem(0).text(1).split()[0]) == pytest.approx(50, abs=0.7)
    assert float(rows.topLevelItem(1).text(1).rstrip("°")) == pytest.approx(90, abs=1)
    assert (landmark.name, landmark.points[0]) == ("<b>Nasion</b>", pytest.approx((0, BRAIN_MM, 0), abs=0.8))
    here, above = (list(plan_shapes(scene.session, Plane.of_slice(study.scan, AXIAL, index))) for index in (40, 50))
    assert here[-1].text == landmark.name and not above
    scene.press(scene.panel.marks.remove)
    assert driver.state.plan.marks == (ruler, angle)
    for _ in range(5):
        scene.session.undo()
    assert np.linalg.norm(np.subtract(*driver.state.plan.marks[0].points)) == pytest.approx(50, abs=0.7)
    assert driver.state.plan.marks[0] != ruler
