"""Builds the stand-alone bundle for the system that it runs on, in an environment of its own.

python packaging/build_bundle.py [--output DIR] [--work DIR]
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tarfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYINSTALLER = "pyinstaller>=6.16,<7"
BESIDE_AN_APP = ("LICENSE", "SOURCE.txt", "pial-source.tar.gz")


def install(environment: Path) -> Path:
    """Pial as a wheel gives it, so that no development tool can slip into the bundle. Returns the interpreter."""
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(environment, with_pip=True)
    # pip builds and installs a folder anew each time, so an environment that is used again gets today's code.
    locked = ["--constraint", ROOT / "requirements.lock"]
    subprocess.run([python, "-m", "pip", "install", "--quiet", *locked, ROOT, PYINSTALLER], check=True)
    return python


def add_source(folder: Path) -> None:
    """The GPL asks that the licence and the source go wherever the program goes."""
    shutil.copy(ROOT / "LICENSE", folder)
    shutil.copy(ROOT / "packaging" / "SOURCE.txt", folder)
    listed = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True, encoding="utf-8")
    with tarfile.open(folder / "pial-source.tar.gz", "w:gz") as archive:
        for name in filter(None, listed.split("\0")):
            archive.add(ROOT / name, f"pial-source/{name}")


def add_menu_entry(bundle: Path) -> None:
    if sys.platform == "linux":
        shutil.copytree(ROOT / "packaging" / "linux", bundle, dirs_exist_ok=True)
        shutil.copy(ROOT / "resources" / "pial_resources" / "icon.svg", bundle / "pial.svg")


def pack(bundle: Path, version: str) -> Path:
    name = bundle.with_name(f"pial-{version}-{sys.platform}-{platform.machine().lower()}")
    if os.name == "nt":
        return Path(shutil.make_archive(str(name), "zip", bundle.parent, bundle.name))
    packed = Path(f"{name}.tar.gz")
    with tarfile.open(packed, "w:gz", compresslevel=6) as archive:
        for path in (bundle, *(bundle.parent / name for name in BESIDE_AN_APP if sys.platform == "darwin")):
            archive.add(path, path.name)
    return packed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="where the bundle and its archive go")
    parser.add_argument("--work", type=Path, default=ROOT / "build", help="for the environment and scratch files")
    arguments = parser.parse_args()
    python = install(arguments.work.resolve() / "environment")
    places = ["--distpath", arguments.output, "--workpath", arguments.work]
    recipe = ROOT / "packaging" / "pial.spec"
    subprocess.run([python, "-m", "PyInstaller", "--noconfirm", "--log-level", "WARN", *places, recipe], check=True)
    bundle = arguments.output / ("Pial.app" if sys.platform == "darwin" else "pial")
    # A file added to an app would break its signature, so on macOS they lie beside it.
    add_source(bundle.parent if sys.platform == "darwin" else bundle)
    add_menu_entry(bundle)
    version = subprocess.check_output([python, "-m", "pial_app", "--version"], text=True).split()[-1]
    print(f"Built {bundle} and {pack(bundle, version)}")


if __name__ == "__main__":
    main()
