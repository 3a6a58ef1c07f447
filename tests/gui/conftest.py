import shutil
import threading
from unittest.mock import patch

import pytest

from displays import start_application


@pytest.fixture(scope="session")
def qapp():
    if not shutil.which("Xvfb"):
        pytest.skip("the window's tests need Xvfb")
    return start_application()


@pytest.fixture(scope="session")
def shared_renderer(qapp):
    """One real drawing process for all windows, since starting VTK and OpenGL takes longer than most tests."""
    from pial_app.scene.renderer import Renderer

    renderer = Renderer()
    with patch.object(renderer, "close"):
        yield renderer
    renderer.close()


@pytest.fixture
def driver(qapp, qtbot, shared_renderer, tmp_path, monkeypatch, request):
    """The real, empty window. `qtbot` fails the test on any exception inside Qt."""
    from PyQt5.QtCore import QSettings

    from driver import Driver

    if not request.node.get_closest_marker("own_renderer"):
        monkeypatch.setattr("pial_app.scene.frames.Renderer", lambda: shared_renderer)
    monkeypatch.setenv("PIAL_RECOVERY", str(tmp_path / "recovery"))
    QSettings().clear()
    driver = Driver()
    yield driver
    driver.close()
    assert not [thread.name for thread in threading.enumerate() if thread.name.startswith(("job", "journal"))]


@pytest.fixture
def window(driver):
    return driver.window
