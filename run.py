#!/usr/bin/env python3
"""Set Pial up in this checkout, and run it. Needs nothing but Python 3.11, 3.12 or 3.13.

python run.py              open the workstation on the sample
python run.py test [...]   run the tests; further words go to pytest
python run.py lint         run ruff, mypy and import-linter
python run.py ...          any other words go to the `pial` command
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
LOCK = ROOT / "requirements.lock"
PYTHONS = ((3, 13), (3, 12), (3, 11))

LIBRARIES = {
    "libGL.so.1": "libgl1 libgl1-mesa-dri",
    "libGLX_mesa.so.0": "libglx-mesa0",
    "libEGL.so.1": "libegl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1 fonts-dejavu-core",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xinerama.so.0": "libxcb-xinerama0",
}
"""What Qt and VTK load on Linux, and the Debian packages that hold it."""
TEST_PROGRAMS = {
    "Xvfb": "xvfb fonts-dejavu-core",
    "xdotool": "xdotool",
    "dciodvfy": "dicom3tools",
    "dcmqrscp": "dcmtk",
    "openssl": "openssl",
}
VENV_PACKAGE = f"python3.{sys.version_info.minor}-venv"


def main(words: list[str]) -> int:
    if sys.version_info[:2] not in PYTHONS and not PYTHON.exists():
        for other in filter(None, (shutil.which(f"python{major}.{minor}") for major, minor in PYTHONS)):
            # A version manager has stand-ins for versions that are not in use, and those fail.
            if not subprocess.run([other, "-c", ""], capture_output=True, check=False).returncode:
                return call(other, __file__, *words)
        versions = f"Pial works with Python 3.11, 3.12 and 3.13, and this is {sys.version.split()[0]}."
        if sys.version_info[:2] < min(PYTHONS):
            sys.exit(versions)
        say(f"{versions} Some of its libraries have no wheels for that, so setting up will need a C++ compiler.")
    command = words[0] if words else ""
    set_up(command)
    if command == "test":
        return call(PYTHON, "-m", "pytest", *(words[1:] or ["-n", "2", "--dist", "worksteal"]), cwd=ROOT)
    if command == "lint":
        checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])
        return max(call(PROGRAMS / name, *flags, cwd=ROOT) for name, *flags in checks)
    return call(PYTHON, "-m", "pial_app", *(words or ["--sample"]))


def set_up(command: str) -> None:
    """Install what the command needs. apt and pip work side by side, unless pip itself has to come from apt."""
    packages = [] if command == "lint" else missing_packages(for_tests=command == "test")
    with ThreadPoolExecutor(1) as pool:
        system = pool.submit(install_system_packages, packages)
        # sudo may ask for a password, which pip's messages would bury.
        if packages and (VENV_PACKAGE in packages or os.geteuid() != 0):
            system.result()
        install_python_packages("dev,cluster" if command in ("test", "lint") else "")
        system.result()


def call(*words: str | Path, cwd: Path | None = None) -> int:
    return subprocess.run([str(word) for word in words], cwd=cwd, check=False).returncode


def missing_packages(for_tests: bool) -> list[str]:
    if sys.platform != "linux":
        return []
    missing = [packages for library, packages in LIBRARIES.items() if not can_load(library)]
    if for_tests:
        missing += [packages for program, packages in TEST_PROGRAMS.items() if not shutil.which(program)]
    if (
        not PYTHON.exists()
        and subprocess.run([sys.executable, "-c", "import ensurepip"], capture_output=True).returncode
    ):
        missing.append(VENV_PACKAGE)
    return sorted(set(" ".join(missing).split()))


def can_load(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_system_packages(packages: list[str]) -> None:
    """Where they cannot be installed, they are named and Pial goes on: the commands work without them."""
    if not packages:
        return
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    if shutil.which("apt-get") and (not as_root or shutil.which("sudo")):
        say(f"Installing system packages: {' '.join(packages)}")
        apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-o", "Dpkg::Use-Pty=0"]
        call(*apt, "update")
        if call(*apt, "install", "-y", *packages) == 0:
            return
    say(f"The window needs these system packages, by their Debian names. Please install them: {' '.join(packages)}")


def install_python_packages(extras: str) -> None:
    """Skipped while the environment already matches the lock file."""
    recipe = hashlib.sha256(LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / "installed"
    installed = stamp.read_text() if stamp.exists() else ""
    if installed.startswith(f"{recipe} {extras}"):
        return
    say("Setting up the Python environment in .venv. This takes a minute or two, once.")
    if not any(PROGRAMS.glob("pip*")) and call(sys.executable, "-m", "venv", "--clear", ENVIRONMENT):
        sys.exit("The environment could not be made.")
    project = f".[{extras}]" if extras else "."
    # Python compiles the few modules that are used as it meets them, unless it was told to keep no bytecode.
    flags = "--quiet", "--compile" if sys.dont_write_bytecode else "--no-compile", "--constraint", LOCK.name
    if call(PYTHON, "-m", "pip", "install", *flags, "--editable", project, cwd=ROOT):
        sys.exit("The dependencies could not be installed: see pip's message above.")
    if sys.dont_write_bytecode:
        call(PYTHON, "-m", "compileall", "-q", "core", "app", "resources", cwd=ROOT)
    stamp.write_text(f"{recipe} {extras}")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
