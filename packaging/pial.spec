"""PyInstaller's recipe for the stand-alone bundle. `build_bundle.py` runs it. Only the Linux branches are tested."""

import os
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

import pial
import pial_app
import pial_resources

HERE = Path(SPECPATH)
# The system's OpenGL driver is loaded into the process, and needs the system's own versions of these.
LEFT_TO_THE_SYSTEM = ("libstdc++.", "libgcc_s.", "libGL", "libEGL", "libX11", "libxcb.", "libz.", "libexpat.")
CPP_RUNTIME = ("msvcp140", "vcruntime140", "concrt140")
NEEDED_RUNTIME = ("msvcp140.dll", "msvcp140_1.dll", "vcruntime140.dll", "vcruntime140_1.dll")
DECODERS = ("pylibjpeg", "libjpeg", "openjpeg", "jpeg_ls")


def modules_of(package):
    """Each module's name and file. Commands, readers and methods are imported by name, which no analysis can see."""
    folder = Path(package.__file__).parent
    files = sorted(folder.rglob("*.py"))
    return {
        ".".join(file.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): file
        for file in files
    }


def raster_icon():
    """Windows and macOS want pixels, which PyInstaller converts to their own formats."""
    from PyQt5.QtGui import QImage, QPainter
    from PyQt5.QtSvg import QSvgRenderer

    image = QImage(512, 512, QImage.Format_ARGB32)
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(str(pial_resources.FOLDER / "icon.svg")).render(painter)
    path = str(Path(workpath) / "icon.png")
    image.save(path)
    return path


modules = modules_of(pial) | modules_of(pial_app)
# numba finds a kernel's cache by the path of its source, so those modules stay files.
kernels = [name for name, file in modules.items() if "@compiled" in file.read_text(encoding="utf-8")]
analysis = Analysis(
    [str(HERE / "entry.py")],
    hiddenimports=[
        *modules,
        *collect_submodules("dipy", lambda name: "test" not in name and "viz" not in name),  # Cython hides its imports
        *(name for decoder in DECODERS for name in collect_submodules(decoder, lambda name: "test" not in name)),
    ],
    datas=[
        *collect_data_files("pial_resources"),
        *collect_data_files("highdicom"),
        *collect_data_files("dipy", includes=["data/files/*.npz"]),
        *copy_metadata("pial", recursive=True),  # the libraries' licences, and the decoders' entry points
    ],
    excludes=["dask", "distributed", "matplotlib", "pytest", "tkinter", "OpenGL", "IPython"],
    module_collection_mode=dict.fromkeys(kernels, "py"),
)
if sys.platform == "linux":
    # A wheel's private copy has a hash in its name, and stays.
    analysis.binaries = [binary for binary in analysis.binaries if not binary[0].startswith(LEFT_TO_THE_SYSTEM)]
if sys.platform == "win32":
    # PyQt5's wheel brings an old C++ runtime. Once that is loaded, onnxruntime, which needs a newer one, cannot load.
    analysis.binaries = [
        binary
        for binary in analysis.binaries
        if not ("PyQt5" in Path(binary[1]).parts and Path(binary[0]).name.lower().startswith(CPP_RUNTIME))
    ]
    system = Path(os.environ["SYSTEMROOT"], "System32")
    present = {binary[0].lower() for binary in analysis.binaries}
    analysis.binaries += [(name, str(system / name), "BINARY") for name in NEEDED_RUNTIME if name not in present]

archive, icon = PYZ(analysis.pure), raster_icon()
consoles = {"win32": {"pial": True, "pialw": False}, "darwin": {"pial": False}}.get(sys.platform, {"pial": True})
programs = [
    EXE(
        archive,
        analysis.scripts,
        exclude_binaries=True,
        name=name,
        console=console,
        upx=False,
        icon=None if sys.platform == "linux" else icon,
    )
    for name, console in consoles.items()
]
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="pial", upx=False)
if sys.platform == "darwin":
    BUNDLE(folder, name="Pial.app", icon=icon, version=pial.__version__, info_plist={"NSHighResolutionCapable": True})
