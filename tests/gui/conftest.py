import shutil
import threading

import pytest

from displays import start_application


@pytest.fixture(scope="session")
def qapp():
    if not shutil.which("Xvfb"):
        pytest.skip("the window's tests need Xvfb")
    return start_application()


@pytest.fixture
def driver(qapp, qtbot, tmp_path, monkeypatch):
    """The real, empty window. `qtbot` fails the test on any exception inside Qt."""
    from PyQt5.QtCore import QSettings

    from driver import Driver

    monkeypatch.setenv("PIAL_RECOVERY", str(tmp_path / "recovery"))
    QSettings().clear()
    driver = Driver()
    yield driver
    driver.close()
    assert not [thread.name for thread in threading.enumerate() if thread.name.startswith(("job", "journal"))]


@pytest.fixture
def window(driver):
    return driver.window
