"""The planner's whole job in the real window: from a DICOM folder, through a lesion and a path, to the export."""

import json
import math

import numpy as np
import pydicom
import pytest
from pypdf import PdfReader
from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QApplication

from dicom_series import IDENTIFIERS, classic_slices, save
from driver import AXIAL
from phantoms import dice
from pial.spatial.distance import signed_distance
from pial.spatial.resampling import sample
from pial.spatial.transforms import rigid_transform
from pial_app.jobs import transfers
from pial_app.tools.marking import LesionTool
from pial_app.tools.measuring import TrajectoryTool
from planning_phantom import HEAD_MM, LESION_AT, LESION_MM, ball, grid, places
from scene_driver import SceneDriver

TO_RAS = np.array([-1, -1, 1])


def oblique_series(folder):
    """Save a head with a bright lesion on its left, on tilted slices that are stored from right to left."""
    scan = grid((1.25, 1.25, 1.5), mm=104, turn=rigid_transform((0, 0, 0), (16, -8, 11))[:3, :3])
    at = places(scan)
    head, lesion = (
        np.clip((mm - np.linalg.norm(at - centre, axis=-1)) / 1.25 + edge, 0, 1)
        for centre, mm, edge in ((0, HEAD_MM, 0.3), (LESION_AT, LESION_MM, 0.5))
    )
    voxels = 20 + 400 * head + 400 * lesion + np.random.default_rng(0).normal(0, 4, head.shape)
    mirror = np.diag([-1.0, 1, 1, 1])
    mirror[0, 3] = scan.shape[0] - 1
    return save(folder, classic_slices(voxels[::-1].astype(np.uint16), scan.affine @ mirror))


def test_from_a_dicom_folder_to_the_navigation_export(driver, tmp_path, monkeypatch):
    driver.open(oblique_series(tmp_path / "dicom"))
    session, scan = driver.session, driver.state.scan
    x, y, _ = scan.to_voxel(LESION_AT)
    session.move_to(LESION_AT)
    driver.window.toolbox.select(LesionTool)
    driver.drag(AXIAL, [(x - 4, y), (x + 4, y)])
    driver.settle()
    driver.key(Qt.Key_Return)
    driver.settle()

    scene = SceneDriver(driver)
    (lesion,) = driver.state.own_segments
    surfaces = scene.panel.surfaces.list
    for row in (surfaces.topLevelItemCount() - 2, surfaces.topLevelItemCount() - 1):
        surfaces.topLevelItem(row).setCheckState(0, Qt.Checked)
    scene.look_from("Superior")
    scene.press(scene.panel.marks.tools[TrajectoryTool])
    scene.click(-25, 12)
    scene.click(-14, 3)
    (path,) = driver.state.plan.trajectories
    assert path.points[0] == pytest.approx((-25, 12, math.sqrt(HEAD_MM**2 - 25**2 - 12**2)), abs=1.2)
    assert path.points[1] == pytest.approx(LESION_AT, abs=0.5)

    monkeypatch.setattr(transfers, "ask_folder", lambda *_: tmp_path / "plan")
    answer = QTimer(interval=10, timeout=lambda: (dialog := QApplication.activeModalWidget()) and dialog.accept())
    answer.start()
    scene.press(scene.panel.navigation)
    answer.stop()
    driver.settle()
    assert not driver.errors

    (line,) = json.loads(next((tmp_path / "plan").glob("path-*.mrk.json")).read_text())["markups"]
    written = np.array([point["position"] for point in line["controlPoints"]]) * TO_RAS
    assert line["coordinateSystem"] == "LPS" and written == pytest.approx(np.array(path.points), abs=0.01)
    structures = pydicom.dcmread(tmp_path / "plan" / "rtstruct.dcm")
    contours = [contour.ContourData for contour in structures.ROIContourSequence[0].ContourSequence]
    rim = np.concatenate(contours).reshape(-1, 3) * TO_RAS
    planned = driver.state.mask(lesion.id)
    assert dice(planned, ball(scan, LESION_AT, LESION_MM)) > 0.85
    assert np.abs(sample(signed_distance(planned, scan.spacing), scan.to_voxel(rim).T)).max() < 0.5
    images = sorted((tmp_path / "plan" / "burned-in").iterdir())
    assert len(images) == scan.shape[2] and pydicom.dcmread(images[0]).FrameOfReferenceUID == "2.25.2"
    assert (tmp_path / "plan" / "seg.dcm").exists() and len(list((tmp_path / "plan").glob("*.stl"))) == 1
    front = PdfReader(tmp_path / "plan" / "plan.pdf").pages[0].extract_text()
    for text in (IDENTIFIERS[0], IDENTIFIERS[2], "T1 MPRAGE", path.name, f"{driver.state.volume_ml(lesion.id):.2f}"):
        assert text in front
