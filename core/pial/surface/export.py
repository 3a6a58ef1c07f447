"""Closed, outward-facing surfaces in world millimetres, with the volume of their voxels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.progress import SILENT, Progress
from pial.surface.formats import WRITERS, Surface
from pial.surface.mesh import Mesh, extract, polished, with_volume
from pial.surface.solid import Solid, make_solid
from pial.volume import Mask, Volume

SPACES = ("ras", "lps")
_PRECISE_BLUR = 0.6


def mask_mesh(scan: Volume, mask: Mask, progress: Progress = SILENT) -> Mesh:
    """Return a mask's smooth, closed surface in RAS mm, holding the volume of its voxels."""
    solid = make_solid(scan, mask, blur=_PRECISE_BLUR, progress=progress)
    if solid is None:
        raise PialError("an empty mask has no surface")
    progress.report(0.4)
    return solid_mesh(solid, np.count_nonzero(mask) * scan.voxel_ml, progress)


def solid_mesh(solid: Solid, volume_ml: float | None = None, progress: Progress = SILENT) -> Mesh:
    """Return a solid's smooth surface, made to hold `volume_ml` if that is given."""
    mesh = extract(solid)
    if not len(mesh.triangles):
        raise PialError("the mask is too fine to have a surface")
    progress.report(0.5)
    mesh = polished(mesh)
    progress.report(0.9)
    return mesh if volume_ml is None else with_volume(mesh, volume_ml)


def check_mesh_path(path: str | Path) -> None:
    """Raise `PialError` unless the suffix names a format of meshes."""
    if Path(path).suffix.lower() not in WRITERS:
        raise PialError(f"{path}: a mesh's name must end in {_listed(WRITERS)}")


def write_surfaces(path: str | Path, surfaces: Sequence[Surface], space: str = "ras") -> None:
    """Write RAS surfaces into one file, in the format that its suffix names. The file records `space`."""
    check_mesh_path(path)
    if space not in SPACES:
        raise PialError(f"the space of a mesh is {_listed(SPACES)}, not {space}")
    turned = [surface.in_lps() for surface in surfaces] if space == "lps" else surfaces
    with atomic_path(path) as partial:
        WRITERS[Path(path).suffix.lower()](partial, turned, space.upper())


def write_mask_surface(path: str | Path, scan: Volume, mask: Mask, space: str = "ras") -> None:
    """Write the surface of one mask, in the format that the suffix names."""
    check_mesh_path(path)
    write_surfaces(path, [Surface(1, Path(path).stem, mask_mesh(scan, mask))], space)


def _listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} or {last}"
