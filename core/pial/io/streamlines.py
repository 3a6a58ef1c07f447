"""Streamlines as MRtrix's `.tck` and TrackVis's `.trk`, which nibabel reads and writes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.io.checks import MAX_UNPACKED_BYTES, reading, start_of
from pial.io.suffixes import suffix_of
from pial.volume import Array, Volume

STREAMLINE_SUFFIXES = (".tck", ".trk")

_TRK_MATRIX = slice(440, 504)
"""Where a `.trk` header keeps its voxel-to-RAS matrix. The last element is 0 if that was not recorded."""


def read_streamlines(path: str | Path) -> list[Array]:
    """Return each streamline's points in RAS mm, as float32 of shape (n, 3). Single points are left out."""
    from nibabel.streamlines import TckFile, TrkFile

    path = Path(path)
    start = start_of(path)
    kind = next((kind for kind in (TckFile, TrkFile) if start.startswith(kind.MAGIC_NUMBER)), None)
    if kind is None:
        raise PialError(f"{path}: not a .tck or .trk file of streamlines")
    if path.stat().st_size > MAX_UNPACKED_BYTES // 4:
        raise PialError(f"{path}: too large for one tract; select its streamlines in the program that made it")
    with reading(path, "streamline"):
        stated = kind.load(path, lazy_load=True).header
        if kind is TrkFile and not any(start[_TRK_MATRIX][-4:]):
            raise PialError(f"{path}: does not say where its voxels lie in the scanner, so left and right are unknown")
        lines = [np.array(line, np.float32) for line in kind.load(path).streamlines]
        if len(lines) < int(stated.get("count") or stated.get("nb_streamlines") or 0):
            raise EOFError
    if not all(np.isfinite(line).all() for line in lines):
        raise PialError(f"{path}: damaged: some of its points are not finite")
    if not (lines := [line for line in lines if len(line) > 1]):
        raise PialError(f"{path}: holds no streamlines")
    return lines


def write_streamlines(path: str | Path, lines: Sequence[Array], scan: Volume) -> None:
    """Write streamlines in RAS mm, atomically and by the suffix. A `.trk` also records the grid of the scan's file."""
    from nibabel.orientations import aff2axcodes
    from nibabel.streamlines import Field, TckFile, Tractogram, TrkFile

    if not (suffix := suffix_of(path, STREAMLINE_SUFFIXES)):
        raise PialError(f"{path}: Pial writes streamlines as .tck or .trk; end the name with one of these")
    tractogram, affine = Tractogram(lines, affine_to_rasmm=np.eye(4)), scan.source.affine
    header = {
        Field.VOXEL_TO_RASMM: affine,
        Field.VOXEL_SIZES: np.linalg.norm(affine[:3, :3], axis=0),
        Field.DIMENSIONS: scan.source.to_file_order(scan.data).shape[:3],
        Field.VOXEL_ORDER: "".join(aff2axcodes(affine)),
    }
    with atomic_path(path) as partial:
        (TckFile(tractogram) if suffix == ".tck" else TrkFile(tractogram, header)).save(partial)
