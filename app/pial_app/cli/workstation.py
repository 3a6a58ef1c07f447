"""`pial` with no command: the window, or without a display the sample's result as a picture."""

import argparse
import importlib
import os
import socket
import sys
from pathlib import Path

from pial.errors import PialError
from pial_resources import SAMPLE_SCAN

SAMPLE_FOLDER = Path("pial-sample")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare what the window can be started with."""
    start = parser.add_mutually_exclusive_group()
    what = "one or more scans of a head, a study, or a batch's folder"
    start.add_argument("paths", metavar="SCAN", nargs="*", default=[], type=Path, help=what)
    start.add_argument("--sample", action="store_true", help="open the sample head")


def run(arguments: argparse.Namespace) -> int:
    """Run the window, and return the exit status."""
    for path in arguments.paths:
        if not path.exists():
            raise PialError(f"{path}: no such file, folder or command")
    if not _choose_display():
        if not arguments.sample:
            raise PialError("there is no display for the window; `pial segment SCAN -o DIR` needs none")
        return _segment_sample()
    if sys.platform == "win32":
        # PyQt5 brings an old C++ runtime. If that is loaded first, onnxruntime, which needs a newer one, cannot load.
        importlib.import_module("onnxruntime")
    from pial_app.shell.application import run_window

    return run_window([SAMPLE_SCAN] if arguments.sample else arguments.paths)


def _choose_display() -> bool:
    """Pick Qt's platform. False if there is no display, on which Qt would abort the process."""
    if sys.platform in ("win32", "darwin") or os.environ.get("QT_QPA_PLATFORM", "xcb") != "xcb":
        return True
    if _x_server_answers(os.environ.get("DISPLAY", "")):
        # PyQt5's own Wayland plugin draws no window decorations on GNOME, so XWayland is preferred.
        os.environ["QT_QPA_PLATFORM"] = "xcb"
    elif os.environ.get("WAYLAND_DISPLAY"):
        os.environ["QT_QPA_PLATFORM"] = "wayland"
    else:
        return False
    return True


def _x_server_answers(display: str) -> bool:
    host, _, screen = display.rpartition(":")
    if host or not screen:
        return bool(host)  # a remote display is left for Qt to try
    name = f"/tmp/.X11-unix/X{screen.split('.')[0]}"
    for address in (name, f"\0{name}"):
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(address) == 0:
                return True
    return False


def _segment_sample() -> int:
    from pial.api import Image, segment
    from pial.io import read_scan
    from pial.io.atomic import atomic_path
    from pial.pages.slices import outline_picture
    from pial_app.cli.terminal import terminal_progress

    print("There is no display, so Pial segments the sample without its window.", file=sys.stderr)
    scan = read_scan(SAMPLE_SCAN)
    with terminal_progress() as progress:
        brain = segment(Image(scan), on_progress=progress.report)
    brain.save(SAMPLE_FOLDER)
    with atomic_path(SAMPLE_FOLDER / "picture.png") as partial:
        outline_picture(scan, [(brain.mask.data, "#ffb454")]).save(partial)
    print(f"The brain is {brain.volumes_ml['Brain']:.0f} ml. Look at {(SAMPLE_FOLDER / 'picture.png').resolve()}")
    return 0
