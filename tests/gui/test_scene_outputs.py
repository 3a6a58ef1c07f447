"""What the window saves from the 3D view, and what it does when OpenGL lets it down."""

import os
import select
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from driver import AXIAL
from pial.study.edits.segments import update_segment
from pial.study.plan import Plan
from pial.study.state import BRAIN
from pial_app.scene import exports, pictures
from planning_phantom import LESION_AT, ball_study
from scene_driver import SceneDriver


@pytest.fixture
def study():
    plan = Plan().with_mark("trajectory", [(-18, 0, 45), LESION_AT], "<i>Biopsy</i>")
    return replace(update_segment(ball_study((2, 2, 2)), BRAIN, opacity_3d=0.25), plan=plan)


@pytest.fixture
def save(driver, tmp_path, monkeypatch):
    def save(export, name):
        monkeypatch.setattr(exports, "ask_save_path", lambda *_: tmp_path / name)
        export(driver.window, driver.session, driver.window.jobs, driver.window.views.scene)
        driver.settle()
        return tmp_path / name

    return save


def red_column(picture):
    red, green, blue = np.moveaxis(np.asarray(picture.convert("RGB")).astype(int), 2, 0)
    return np.nonzero((red > green + 60) & (red > blue))[1].mean() / picture.width


def test_pictures_turntable_meshes_and_report(driver, study, save, monkeypatch):
    monkeypatch.setattr(pictures, "TURNTABLE_FRAMES", 4)
    monkeypatch.setattr(pictures, "TURNTABLE_SIZE", (240, 200))
    monkeypatch.setattr(pictures, "PICTURE_SIZE", (400, 300))
    SceneDriver(driver, study).settle()
    with Image.open(save(exports.export_picture, "a.png")) as picture:
        assert picture.size == (400, 300)
        assert red_column(picture) == pytest.approx(0.5 + 18 / 160, abs=0.01)
    with Image.open(save(exports.export_turntable, "a.gif")) as film:
        places = [film.seek(number) or red_column(film) for number in range(film.n_frames)]
    assert places == pytest.approx([0.625, 0.5, 0.375, 0.5], abs=0.015)
    lines = save(exports.export_meshes, "a.obj").read_text().splitlines()
    assert [line for line in lines if line.startswith("o ")] == ["o Brain", "o Lesion"]
    html = save(exports.export_report, "a.html").read_text(encoding="utf-8")
    assert "The 3D view" in html and "&lt;i&gt;Biopsy" in html
    pdf = save(exports.export_report, "a.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and pdf.count(b"/Subtype /Image") == html.count("<img")
    assert not driver.errors


@pytest.mark.skipif(sys.platform != "linux", reason="OpenGL is hidden by Mesa's own settings")
@pytest.mark.own_renderer
def test_without_opengl_the_pane_says_why_and_the_rest_works(driver, study, save, monkeypatch, tmp_path):
    with monkeypatch.context() as broken:
        broken.setenv("MESA_GL_VERSION_OVERRIDE", "2.1")
        scene = SceneDriver(driver, study)
        driver.settle_3d()
    assert scene.pane.message.isVisible() and "OpenGL" in scene.pane.message.text()
    driver.click(AXIAL, (10, 30))
    assert driver.session.view.cursor[:2] == (10, 30)
    assert save(exports.export_meshes, "a.stl").stat().st_size > 10_000
    assert "From the left" in save(exports.export_report, "a.html").read_text(encoding="utf-8")
    assert not driver.errors
    assert not save(exports.export_picture, "a.png").exists() and "OpenGL" in driver.errors[0]

    driver.press(scene.pane.retry_button)
    assert scene.hue(14, 8) == "red" and not scene.pane.message.isVisible()
    os.kill(scene.pane.frames.renderer.process_id, signal.SIGKILL)
    scene.look_from("Left", wait=False)
    driver.settle_3d()
    assert "crashed" in scene.pane.message.text()


@pytest.mark.skipif(sys.platform != "linux", reason="it watches a process through a pidfd")
def test_the_drawing_process_ends_with_a_killed_parent(qapp):
    script = (
        "import numpy as np; from pial.volume import Volume; from pial.surface.stage import Camera, Stage;"
        "from pial_app.scene.renderer import Look, Renderer; renderer = Renderer();"
        "renderer.draw(Stage(Volume.from_array(np.ones((2, 2, 2)), np.eye(4)), (0, 1), Camera()), Look((8, 8)));"
        "print(renderer.process_id, flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        child = os.pidfd_open(int(parent.stdout.readline()))
        assert not select.select([child], [], [], 0)[0]
        parent.kill()
    assert select.select([child], [], [], 60)[0]
    os.close(child)
