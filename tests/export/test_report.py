import base64
import csv
import io
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from pial import __version__
from pial.export.html import report_html
from pial.export.views import view_picture
from pial.pages.slices import outline_picture
from pial.planning.measuring import write_measurements
from pial.rendering.shown_surfaces import bodies, build_part, shown_parts
from pial.spatial.transforms import translation
from pial.study.edits.segments import add_segment, update_segment
from pial.study.edits.writing import paint
from pial.study.plan import Bookmark, Plan, SceneView
from pial.study.state import BRAIN, State, View
from pial.study.storage.archive import load_study, save_study
from pial.study.voxels import Block
from pial.surface.camera import VIEWPOINTS, Camera, Clip
from planning_phantom import LESION, LESION_AT, ball_study

MARKUP, FORMULA = '<script>alert("x")</script> & {{ 7*7 }}', "=1+1"


@pytest.fixture(scope="module")
def state():
    state = update_segment(update_segment(ball_study((2, 2, 2)), LESION, name=MARKUP), BRAIN, opacity_3d=0.3)
    plan = Plan(bookmarks=(Bookmark("Above", Camera().facing((0, 0, -1)), Clip((0.0, 0.0, -1.0), 2.0)),))
    plan = plan.with_mark("trajectory", [(-18, 0, 60), LESION_AT], MARKUP).with_landmarks([(FORMULA, (-1, 2, -3))])
    plan = plan.with_mark("angle", [(9, 0, 0), (0, 0, 0), (0, 9, 0)])
    return replace(state, plan=plan, view=View(scene=SceneView(Camera(), hemisphere="both", slices=True)))


def red_centre(picture):
    red, green, blue = np.moveaxis(np.asarray(picture).astype(int), 2, 0)
    pixels = np.argwhere((red > green + 30) & (red > blue))
    return (pixels.min(axis=0) + pixels.max(axis=0) + 1)[::-1] / 2 / picture.size


def test_the_report_holds_the_figures_and_its_own_pictures_and_names_stay_text(state):
    html = report_html(state)
    for text in (f"{state.volume_ml(LESION):.2f} ml", "50.0 mm", "90.0°", "RAS -1.0, 2.0, -3.0", __version__):
        assert text in html
    assert "erode" not in html, "no step has run, so no setting is named"
    assert "<script" not in html and "&lt;script&gt;" in html and "{{ 7*7 }}" in html
    sources = re.findall(r'(?:src|href)="([^"]*)"', html)
    assert len(sources) == 5 and all(source.startswith("data:image/") for source in sources)
    for source in sources:
        assert np.asarray(Image.open(io.BytesIO(base64.b64decode(source.split(",")[1])))).std() > 10


def test_a_study_with_nothing_in_it_has_a_report_too(state):
    assert "has not been segmented" in report_html(State(state.scan))


def test_the_report_needs_neither_opengl_nor_qt(state, tmp_path):
    save_study(tmp_path / "a.pial", state)
    script = (
        "import sys; sys.modules.update(vtkmodules=None, PyQt5=None);"
        "from pial.export.html import write_report; from pial.study.storage.archive import load_study;"
        "write_report('a.html', load_study('a.pial'))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert "From the left" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_left_lesion_is_on_the_right_of_radiological_slices(state):
    voxel = np.rint(state.scan.to_voxel(LESION_AT)).astype(int).tolist()
    picture = outline_picture(state.scan, [(state.mask(LESION), "#ff0000")], voxel=voxel, side=200)
    axial, coronal = (red_centre(picture.crop((left, 0, left + 200, 200))) for left in (0, 200))
    assert axial == pytest.approx((0.5 + 18 / 102, 0.5), abs=0.01)
    assert coronal == pytest.approx((0.5 + 18 / 102, 0.5 - 10 / 102), abs=0.01)


@pytest.mark.parametrize(("name", "expected"), [("Anterior", (0.68, 0.4)), ("Superior", (0.32, 0.5))])
def test_the_lesion_shows_through_the_brain_on_its_own_side(state, name, expected):
    shown = bodies(state, SceneView(), {part.key: build_part(state, part) for part in shown_parts(state, SceneView())})
    picture = view_picture(shown, (), Camera(radius_mm=50).facing(VIEWPOINTS[name]), 150)
    assert red_centre(picture) == pytest.approx(expected, abs=0.015)
    hidden = view_picture([replace(shown[0], opacity=1), shown[1]], (), Camera(radius_mm=50), 150)
    assert np.asarray(hidden)[60, 102].argmax() == 2


def test_measurements_as_csv_run_no_formula(state, tmp_path):
    write_measurements(tmp_path / "a.csv", state)
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        trajectory, landmark, angle = csv.DictReader(file)
    assert (trajectory["name"], trajectory["value"], trajectory["r2"]) == (MARKUP, "50.0", "-18.0")
    assert (landmark["name"], angle["value"], angle["unit"]) == (f"'{FORMULA}", "90.0", "degrees")


def test_the_plan_and_the_view_are_saved_with_the_study(state, tmp_path):
    save_study(tmp_path / "a.pial", state)
    loaded = load_study(tmp_path / "a.pial")
    assert (loaded.plan, loaded.view.scene) == (state.plan, state.view.scene)


def test_a_segments_side_is_the_brains_own_wherever_the_scanners_origin_lies(segmented_state):
    right = np.rint(segmented_state.scan.to_voxel((30, -20, 30))).astype(int).tolist()
    state = add_segment(segmented_state, "Tumour")
    state = paint(state, state.segments[-1].id, Block(tuple(right), np.ones((3, 3, 3), np.uint8)))
    state = replace(state, scan=replace(state.scan, affine=translation((-120, 0, 0)) @ state.scan.affine))
    assert re.search(r"RAS -8\d\.\d, [^<]* \(right side\)", report_html(state, in_3d=False))


def test_the_report_names_the_segments_that_the_user_corrected(segmented_state):
    assert "corrections)" not in report_html(segmented_state, in_3d=False)
    corrected = paint(segmented_state, BRAIN, Block((1, 1, 1), np.ones((2, 2, 2), np.uint8)))
    assert re.findall(r"</span> ([\w ]+) <span[^>]*>\(with the user", report_html(corrected, in_3d=False)) == ["Brain"]
