"""Reading and writing a volume in whichever format its file has. A format's module is imported when it is needed."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.atomic import atomic_path, refuse_to_replace
from pial.io.checks import check_size, is_dicom, reading, start_of
from pial.io.choices import axial_thumbnail, choose_frame
from pial.io.details import stated_in_sidecar
from pial.io.stored import ASSUMED_KEY, is_assumed
from pial.io.suffixes import ARCHIVE_SUFFIXES, DICOM_SUFFIXES, IMAGE_READERS, IMAGE_WRITERS, suffix_of
from pial.progress import SILENT, Progress
from pial.spatial.grids import TOLERANCE_VOXELS, corner_gap
from pial.volume import Array, Source, Volume


def read_scan(
    path: str | Path, *, series: str | None = None, frame: int | str | None = None, progress: Progress = SILENT
) -> Volume:
    """Read a 3D scan from an image file, or from a DICOM folder, archive, DICOMDIR or any one file of a series.

    Raises `ChoiceNeeded` if there are several series or frames (counted from 0) and none is named. The voxels keep
    their type unless the file scales them. Doubts about the file are in the result's `warnings`.
    """
    scan = read_image(path, series=series, frame=frame, progress=progress)
    require_solid(path, scan)
    if scan.data.dtype.kind != "f" or not (count := np.count_nonzero(unusable := ~np.isfinite(scan.data))):
        return scan
    scan.data[unusable] = 0
    return replace(scan, warnings=(*scan.warnings, f"{count:,} voxels are NaN or infinite, and are read as 0."))


def read_image(
    path: str | Path, *, series: str | None = None, frame: int | str | None = None, progress: Progress = SILENT
) -> Volume:
    """Read an image as `read_scan` does, but with every value as it is stored, and of any thickness."""
    path = Path(path)
    if (module := reader_of(path)) is None:
        from pial.io.dicom.scans import read_dicom

        return read_dicom(path, series, frame, progress)
    if series is not None:
        raise PialError(f"{path}: has no series {series}: only DICOM has series")
    reader = importlib.import_module(f"pial.io.{module}")
    with reading(path, reader.TITLE):
        image = reader.open_image(path)
        check_size(path, image.shape, image.frames)
        image = replace(image, header=stated_in_sidecar(path) | image.header)

        def preview(index: int) -> Array:
            step = progress.part(0, 0)
            return axial_thumbnail(image.volume(path, image.read(index, step)))

        return image.volume(path, image.read(choose_frame(path, image.frames, frame, preview), progress))


def require_solid(path: str | Path, volume: Volume) -> None:
    """Refuse an image that is a single slice."""
    if min(volume.shape) == 1:
        sizes = " × ".join(str(size) for size in volume.source.to_file_order(volume.data).shape)
        raise PialError(f"{path}: a single 2D slice ({sizes} voxels), not a 3D volume")


def write_volume(path: str | Path, volume: Volume, *, progress: Progress = SILENT) -> None:
    """Write NIfTI, MGZ or NRRD by the suffix: atomically, unscaled, and on the source file's grid and axis order.

    A fourth axis of the data becomes frames.
    """
    if not (suffix := suffix_of(path, IMAGE_WRITERS)):
        raise PialError(f"{path}: Pial writes volumes as {', '.join(IMAGE_WRITERS)}; end the name with one of these")
    refuse_to_replace(path, volume.source.path)
    writer = importlib.import_module(f"pial.io.{IMAGE_WRITERS[suffix]}")
    with atomic_path(path) as partial, partial.open("wb") as file:
        try:
            writer.write_image(file, suffix, with_true_source(volume), _written_type(volume.data), progress)
        except OverflowError as error:
            raise PialError(f"{path}: this format cannot hold such large values; write NIfTI or NRRD") from error


def with_true_source(volume: Volume) -> Volume:
    """Return the volume, on a grid of its own if its voxels have since been cropped or moved off the source's grid."""
    source, to_ras_order = volume.source, np.diag([0.0, 0.0, 0.0, 1.0])
    for file_axis, (axis, flipped) in enumerate(zip(source.axes, source.flipped, strict=True)):
        to_ras_order[axis, [file_axis, 3]] = (-1, volume.shape[axis] - 1) if flipped else (1, 0)
    file_shape = [volume.shape[axis] for axis in source.axes]
    if corner_gap(volume.affine @ to_ras_order, source.affine, file_shape) <= TOLERANCE_VOXELS * min(volume.spacing):
        return volume
    header = {ASSUMED_KEY: True} if is_assumed(volume) else {}
    return replace(volume, source=Source(volume.affine, path=source.path, header=header))


def reader_of(path: Path) -> str | None:
    """Return the module for an image file, or None for DICOM."""
    if path.is_dir():
        return None
    start = start_of(path)
    if suffix_of(path, ARCHIVE_SUFFIXES) or start[128:132] == b"DICM":
        return None
    if suffix := suffix_of(path, IMAGE_READERS):
        return IMAGE_READERS[suffix]
    if is_dicom(start):
        return None
    if suffix_of(path, (".gz",)):  # A browser names a second download "t1.nii (1).gz".
        return "nifti"
    if suffix_of(path, DICOM_SUFFIXES):
        raise PialError(f"{path}: truncated, damaged, or not a valid DICOM file")
    raise PialError(
        f"{path}: not an image that Pial reads (DICOM, NIfTI, Analyze, MGZ, NRRD, MetaImage, MINC or PAR/REC)"
    )


def _written_type(data: Array) -> np.dtype:
    """Return the voxels' own type, except for those that other programs do not read."""
    if data.dtype.kind in "iu" and data.dtype.itemsize == 8 and data.min() >= -(2**31) and data.max() < 2**31:
        return np.dtype(np.int32)
    return np.dtype({"bool": "uint8", "float16": "float32"}.get(data.dtype.name, data.dtype.name))
