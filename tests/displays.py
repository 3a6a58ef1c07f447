"""A virtual screen. Qt's offscreen platform would pass tests whose pictures are garbage."""

import os
import subprocess
import tempfile


def start_application(size="1366x768"):
    """Start Xvfb and Pial's QApplication on it, with settings and journals kept apart from the user's."""
    reading, writing = os.pipe()
    # Qt aborts if its server goes first, so Xvfb is told to end by itself once its last client has gone.
    command = ["Xvfb", "-displayfd", str(writing), "-screen", "0", f"{size}x24", "-nolisten", "tcp", "-terminate"]
    subprocess.Popen(command, pass_fds=[writing], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    os.close(writing)
    with os.fdopen(reading) as announced:
        number = announced.readline().strip()
    assert number, "Xvfb did not start"
    home = tempfile.TemporaryDirectory()
    os.environ.update(DISPLAY=f":{number}", QT_QPA_PLATFORM="xcb", XDG_CONFIG_HOME=home.name)
    os.environ.update(XDG_RUNTIME_DIR=home.name, PIAL_RECOVERY=home.name)

    from pial_app.shell.application import make_application

    application = make_application()
    application.home = home
    return application
