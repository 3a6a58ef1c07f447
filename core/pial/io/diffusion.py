"""Reading a diffusion series: its volumes, and the weighting of each."""

from __future__ import annotations

import importlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.checks import check_size, reading
from pial.io.details import stated_in_sidecar
from pial.io.gradients import Gradients, read_fsl_gradients
from pial.io.volumes import reader_of, require_solid
from pial.progress import SILENT, Progress
from pial.volume import Array, Volume

# Six directions that are well spread give about 0.3, and six on one cone or in one plane give 0.
_LEAST_SPREAD = 0.05


@dataclass(frozen=True, eq=False)
class DiffusionSeries:
    """A series whose volumes lie along the fourth axis of `volume.data`, in the order of `gradients`."""

    volume: Volume
    gradients: Gradients


def read_diffusion(path: str | Path, *, series: str | None = None, progress: Progress = SILENT) -> DiffusionSeries:
    """Read DICOM from Siemens, GE, Philips or Canon, or an image file with `.bval` and `.bvec` beside it.

    Of a folder with a whole examination, only the diffusion series count, and `ChoiceNeeded` is raised if there are
    several. Trace and ADC images are left out. What remains is enough to fit a tensor, or `PialError` says why not.
    """
    path = Path(path)
    if (module := reader_of(path)) is None:
        from pial.io.dicom.diffusion import read_dicom_diffusion

        first, frames, gradients = read_dicom_diffusion(path, series, progress)
    elif series is not None:
        raise PialError(f"{path}: has no series {series}: only DICOM has series")
    else:
        first, frames, gradients = _read_file(path, module, progress)
    require_solid(path, first)
    kept = ~gradients.derived
    _require_tensor(path, gradients.chosen(kept))
    data = np.stack([Volume.from_array(frames[index], first.source.affine).data for index in np.flatnonzero(kept)], -1)
    if data.dtype.kind == "f":
        np.nan_to_num(data, copy=False, posinf=0, neginf=0)
    return DiffusionSeries(first.with_data(data), gradients.chosen(kept))


def is_enough_for_tensor(gradients: Gradients) -> bool:
    """Return whether the weighted volumes' directions determine all six elements of a tensor."""
    x, y, z = gradients.directions[gradients.weighted].T
    if len(x) < 6:
        return False
    sizes = np.linalg.svd(np.column_stack([x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z]), compute_uv=False)
    return bool(sizes[-1] > _LEAST_SPREAD * sizes[0])


def _read_file(path: Path, module: str, progress: Progress) -> tuple[Volume, list[Array], Gradients]:
    reader = importlib.import_module(f"pial.io.{module}")
    with reading(path, reader.TITLE):
        image = reader.open_image(path)
        check_size(path, (*image.shape, image.frames))
        if image.frames == 1:
            raise PialError(f"{path}: holds one volume, and a diffusion series has at least seven")
        gradients = read_fsl_gradients(path, image.affine, image.frames)
        if image.read_all is not None:
            frames = list(np.moveaxis(image.read_all(progress), 3, 0))
        else:
            frames = [image.read(index, progress.part(0, 0)) for index in range(image.frames)]
        return replace(image, header=stated_in_sidecar(path) | image.header).volume(path, frames[0]), frames, gradients


def _require_tensor(path: Path, gradients: Gradients) -> None:
    if not is_enough_for_tensor(gradients):
        count = len(np.unique(gradients.directions[gradients.weighted].round(2), axis=0))
        raise PialError(
            f"{path}: has {count} gradient directions, and tracts need at least six that are spread over the sphere"
        )
    if gradients.weighted.all():
        raise PialError(f"{path}: has no volume without diffusion weighting (b = 0), which the tensor needs")
