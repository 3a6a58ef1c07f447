"""The craniotomy in the real window: drawn and dragged on a ball, and planned for a real tumour from its scan."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pydicom
import pytest
from pypdf import PdfReader
from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication
from scipy import ndimage

from driver import AXIAL
from pial.planning.plan_warnings import review_path
from pial.study.edits.segments import update_segment
from pial.study.storage.archive import load_study, save_study
from pial.study.voxels import Block
from pial_app.jobs import transfers
from pial_app.tools.marking import LesionTool
from pial_app.tools.measuring import BurrHoleTool, FlapTool
from planning_phantom import HEAD_MM, LESION, ball, tilted_study
from scene_driver import SceneDriver


def above(x, y):
    return x, y, math.sqrt(HEAD_MM**2 - x**2 - y**2)


def test_a_flap_and_a_burr_hole_are_drawn_dragged_and_looked_through(driver):
    state = update_segment(tilted_study(), LESION, kind="lesion")
    plan = state.plan.with_landmarks({"Nasion": (0, 46, 0), "Vertex": above(0, 30), "Inion": (0, -46, 0)}.items())
    scene = SceneDriver(driver, replace(state, plan=plan, settings=replace(state.settings, use_atlas=False)))
    section = scene.panel.craniotomy
    scene.press(section.tools[FlapTool])
    scene.look_from("Superior")
    for corner in ((-32, -12), (-4, -12), (-4, 12), (-32, 12), (-32, -12)):
        scene.click(*corner)
    scene.press(section.tools[BurrHoleTool])
    scene.click(20, 0)
    scene.settle()
    steps = len(scene.session.study.history.done)
    scene.drag([(-4, 12), (0, 14), (2, 16)])
    scene.drag([(27, 0), (27, -10), (27, -20)])
    scene.settle()
    flap, hole = driver.state.plan.openings
    expected = [above(*corner) for corner in ((-32, -12), (-4, -12), (2, 16), (-32, 12))]
    assert np.array(flap.points) == pytest.approx(np.array(expected), abs=1.3)
    assert hole.points[0] == pytest.approx(above(20, -20), abs=1.3)
    assert len(scene.session.study.history.done) == steps + 2
    before = section.figures.text()
    assert "Centre of Flap 1" in before and "mm left" in before
    scene.drag([(0, 30), (6, 30), (12, 30)])
    scene.settle()
    assert driver.state.plan.landmark("Vertex") == pytest.approx(above(12, 30), abs=1.3)
    assert section.figures.text() != before

    scene.tick(section.look)
    scene.tick(section.glass)
    scene.look_from("Superior")
    assert scene.hue(-18, 0) == "red" and np.ptp(scene.colour(-18, 0)) > 2 * np.ptp(scene.colour(-18, 28))
    scene.press(section.remove)
    assert driver.state.plan.openings == [hole] and not driver.errors


def test_the_view_opens_on_the_lesions_side(driver):
    state = update_segment(tilted_study(), LESION, kind="lesion")
    state = state.with_block(LESION, Block.of(ball(state.scan, (20, 12, 10), 8)))
    driver.show(replace(state, settings=replace(state.settings, use_atlas=False)))
    driver.settle_3d()
    assert driver.window.views.scene.mesh_cache.stage.camera.forward[0] < -0.5


def test_from_the_schwannomas_scan_to_an_exported_plan_with_a_flap(driver, reference_data, tmp_path, monkeypatch):
    folder = reference_data / "unlabelled" / "schwannoma"
    _, (_, *tumour), *vessels = csv.reader((folder / "points.csv").read_text().splitlines())
    tumour = np.array(tumour, float)
    driver.open(folder / "t1_contrast.nii.gz")
    x, y, _ = driver.state.scan.to_voxel(tumour)
    driver.session.move_to(tumour)
    driver.window.toolbox.select(LesionTool)
    driver.drag(AXIAL, [(x - 8, y), (x + 8, y)])
    driver.settle()
    driver.key(Qt.Key_Return)
    driver.settle()

    scene = SceneDriver(driver)
    scene.press(scene.panel.lesion.path)
    driver.settle()
    state = driver.state
    (path,) = state.plan.trajectories
    (x, y, z), target = path.points
    assert x < -50 and y < -20 and -70 < z < -55, "behind the left mastoid, and above the neck"
    assert math.dist(target, tumour) < 5 and "mm long" in scene.panel.suggestions.sentences[0].text()
    for name, *point in vessels:
        found = state.mask(state.with_role("sinuses" if "sinus" in name else "vessels").id)
        assert ndimage.binary_dilation(found)[tuple(np.rint(state.scan.to_voxel(point)).astype(int))], name
    hazards = {met.name: met.cells[-1] for met in review_path(state, path).hazards}
    assert float(hazards["Dural sinuses"]) > 3 and hazards["Vessels"].startswith("≤")
    through_sigmoid = replace(path, points=((-85, -13, -72), target))
    assert {"It crosses “Dural sinuses”.", "It enters on the ear."} <= set(review_path(state, through_sigmoid).warnings)

    scene.press(scene.panel.craniotomy.suggest)
    driver.settle()
    flap, *holes = driver.state.plan.openings
    assert holes and "sinus" not in scene.panel.craniotomy.warnings.text()

    def answer():
        if (dialog := QApplication.activeModalWidget()) is not None:
            dialog.new_series.click()
            QTest.keyClicks(dialog.patient_name, "Doe, Jane")
            QTest.keyClicks(dialog.patient_id, "VS-1")
            dialog.accept()

    monkeypatch.setattr("pial.export.plan_pdf._SIDE", 200)
    monkeypatch.setattr(transfers, "ask_folder", lambda *_: tmp_path / "plan")
    (timer := QTimer(interval=10, timeout=answer)).start()
    scene.press(scene.panel.navigation)
    timer.stop()
    driver.settle()
    assert not driver.errors

    out = tmp_path / "plan"
    assert json.loads((out / "plan.json").read_text())["entry"] == pytest.approx(path.points[0], abs=0.01)
    assert "Flap 1 = " in (out / "contents.txt").read_text() and (out / "opening-1-flap-1.stl").exists()
    observations = pydicom.dcmread(out / "rtstruct.dcm").RTROIObservationsSequence
    assert [one.RTROIInterpretedType for one in observations].count("GTV") == 1
    front, *_, last = (" ".join(page.extract_text().split()) for page in PdfReader(out / "plan.pdf").pages)
    assert "Doe, Jane" in front and ": left side" in front and "Flap 1, seen from" in last and "mm left" in last
    save_study(tmp_path / "plan.pial", driver.state)
    assert load_study(tmp_path / "plan.pial").plan.openings == [flap, *holes]
