"""Flaps, burr holes and distances along the scalp, on a ball whose arcs are known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pypdf import PdfReader
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOGeometry import vtkSTLReader

from pial.export import plan_pdf
from pial.export.navigation import export_navigation
from pial.io import read_labels, read_scan
from pial.io.details import Patient
from pial.planning.craniotomy import review_openings, suggest_flap
from pial.planning.openings import opened_skin, opening_of
from pial.planning.scalp_distances import place_on_scalp, with_scalp_landmarks
from pial.planning.vault import find_scalp
from pial.study.edits.segments import update_segment
from pial.study.plan import Plan
from pial.study.state import BRAIN, State
from pial.study.storage.archive import load_study, save_study
from pial.study.voxels import Block
from pial.volume import Volume
from planning_phantom import HEAD_MM, LESION, LESION_AT, LESION_MM, VESSEL, places, tilted_study, with_path

OUTWARD = np.divide(LESION_AT, math.hypot(*LESION_AT))
LANDMARKS = {"Nasion": (0, 1, 0), "Vertex": (0, 0, 1), "Inion": (0, -1, 0), "Left tragus": (-1, 0, 0)}


@pytest.fixture(scope="module")
def study():
    state = with_path(update_segment(tilted_study(), LESION, kind="lesion"), HEAD_MM * OUTWARD, LESION_AT)
    plan = state.plan.with_landmarks((name, np.multiply(HEAD_MM, way)) for name, way in LANDMARKS.items())
    return replace(state, plan=plan, settings=replace(state.settings, use_atlas=False))


@pytest.fixture(scope="module")
def opened(study):
    return suggest_flap(study, study.plan.marks[0]).change(study)


def on_ball(back_degrees, left_degrees):
    back, left = np.radians((back_degrees, left_degrees))
    return HEAD_MM * np.array([-np.sin(left), np.cos(left) * np.cos(back), np.cos(left) * np.sin(back)])


@pytest.mark.parametrize(("back", "left"), [(70, 30), (150, 50), (195, 10), (40, -20)])
def test_the_tape_follows_great_circles(study, back, left):
    place = place_on_scalp(find_scalp(study), study.plan, on_ball(back, left))
    arcs = HEAD_MM * np.radians((back, abs(left), 90 - left))
    assert (place.behind_nasion, place.from_midline) == pytest.approx(arcs[:2], abs=1.5)
    assert place.side == ("left" if left > 0 else "right")
    assert place.from_tragus == (pytest.approx(arcs[2], abs=1.5) if left > 0 else None), "there is no right tragus"


def test_the_distances_follow_a_moved_landmark_and_stop_at_the_scans_edge(study):
    point = on_ball(120, 20)
    moved = study.plan.with_moved_point(1, 0, on_ball(20, 0))
    assert place_on_scalp(find_scalp(study), moved, point).behind_nasion == pytest.approx(
        HEAD_MM * np.radians(100), abs=1.5
    )
    in_air = study.plan.with_moved_point(1, 0, (0, 55, 0))
    assert place_on_scalp(find_scalp(study), in_air, point).cells[:2] == ("–", "16 mm left")
    topless = replace(study, scan=Volume.from_array(study.scan.data[:, :, :-14], study.scan.affine), voxels={})
    assert place_on_scalp(find_scalp(topless), study.plan, on_ball(160, 20)).behind_nasion is None


def test_the_landmarks_of_a_real_head_give_its_usual_arcs(reference_data):
    folder = reference_data / "heads-2mm" / "ixi262"
    scan = read_scan(folder / "t1.nii.gz")
    scalp = find_scalp(State(scan).with_block(BRAIN, Block.of(read_labels(folder / "labels.nii.gz", scan).data > 0)))
    plan = with_scalp_landmarks(scalp, Plan().with_mark("landmark", [(0, 0, 0)], "inion "))
    assert len(plan.marks) == 5 and plan.landmark("Inion") == (0, 0, 0), "one that is placed stays"
    plan = with_scalp_landmarks(scalp, Plan())
    assert 130 < math.dist(plan.landmark("Left tragus"), plan.landmark("Right tragus")) < 170
    assert 310 < place_on_scalp(scalp, plan, plan.landmark("Inion")).behind_nasion < 390
    assert 160 < place_on_scalp(scalp, plan, plan.landmark("Vertex")).from_tragus < 195


def test_a_suggested_flap_spans_the_lesion_on_the_skin_and_is_saved(opened, tmp_path):
    flap, hole = review_openings(opened)
    assert flap.opening.size_mm == pytest.approx((2 * (LESION_MM + 10),) * 2, abs=2.5) and not flap.warnings
    for review in (flap, hole):
        assert np.linalg.norm(review.opening.outline, axis=1) == pytest.approx(HEAD_MM, abs=0.8)
    assert flap.opening.centre == pytest.approx(HEAD_MM * OUTWARD, abs=1.5) and hole.size == "14 mm"
    save_study(tmp_path / "a.pial", opened)
    assert load_study(tmp_path / "a.pial").plan == opened.plan


def test_a_flap_stops_short_of_a_sinus_and_one_drawn_over_it_is_warned_of(study, opened):
    at = places(study.scan)
    sinus = (np.abs(at[..., 1] - 12) < 3) & (np.abs(np.linalg.norm(at, axis=-1) - 41) < 2.5)

    def with_sinus(state):
        return update_segment(state.with_block(VESSEL, Block.of(sinus)), VESSEL, role="sinuses")

    assert review_openings(with_sinus(opened))[0].warnings == ["It lies over “Vessel”."]
    flap, *holes = review_openings(suggest_flap(state := with_sinus(study), state.plan.marks[0]).change(state))
    assert not flap.warnings and flap.opening.outline[:, 1].max() < 10 and flap.opening.size_mm[1] > 30
    assert holes and not any(hole.warnings for hole in holes)
    elsewhere = replace(opened, plan=opened.plan.with_moved_point(0, 0, (0, -46, 0)))
    assert review_openings(elsewhere)[0].warnings == ["No path reaches the brain through it."]


def test_the_opening_is_cut_on_the_near_side_alone(opened):
    scalp = find_scalp(opened)
    shell = opened_skin(scalp, opened.mask(BRAIN) & False, [opening_of(scalp, opened.plan.openings[0])])
    assert shell.contains(43 * np.array([OUTWARD, -OUTWARD, (0, 1, 0)])).tolist() == [False, True, True]


def test_the_flap_is_in_the_pdf_the_surfaces_and_the_burned_in_series(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(plan_pdf, "_SIDE", 120)
    export_navigation(tmp_path, opened, [], new_series=Patient("Doe, Jane", "7"))
    flap = review_openings(opened)[0]
    reader = vtkSTLReader(file_name=str(tmp_path / "opening-1-flap-1.stl"))
    reader.Update()
    plate = vtk_to_numpy(reader.GetOutput().GetPoints().GetData()) * (-1, -1, 1)
    assert np.abs(np.linalg.norm(plate, axis=1) - HEAD_MM - 1.5).max() < 2.5
    assert np.linalg.norm(np.cross(plate, OUTWARD), axis=1).max() == pytest.approx(LESION_MM + 10, abs=2)
    burned = read_scan(tmp_path / "burned-in")
    rim = burned.to_world(np.argwhere(burned.data == np.unique(burned.data)[-3]))
    assert np.linalg.norm(np.cross(rim, OUTWARD), axis=1) == pytest.approx(LESION_MM + 10, abs=2.5)
    assert len(rim) > 200 and (rim @ OUTWARD).min() > 30
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(tmp_path / "plan.pdf").pages]
    assert all("not a certified medical device" in page for page in pages)
    assert f"Flap 1 {flap.size} {' '.join(flap.place.cells)}" in pages[-1] and "seen from the left" in pages[-1]
