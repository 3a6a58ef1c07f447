"""Reading label maps and segmentations, and laying them on a scan's grid."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.checks import is_dicom, start_of
from pial.io.choices import ChoiceNeeded
from pial.io.masks import NamedMask, flatten, label_type
from pial.io.stored import is_assumed
from pial.io.volumes import read_image, require_solid
from pial.progress import SILENT, Progress
from pial.spatial.grids import Placed, place_labels
from pial.volume import Array, Volume

_FEW_LABELS, _MOST_BORDERING = 60, 0.7


def read_labels(path: str | Path, like: Volume | None = None, *, progress: Progress = SILENT) -> Volume:
    """Read a label map or a segmentation as whole numbers of the narrowest type, on the grid of `like` if given.

    The result's `warnings` are about this file alone, and name it.
    """
    path = Path(path)
    if is_segmentation(path):
        grid, masks = read_segmentation(path, like, progress.part(0, 0.8))
        labels, warnings = flatten(masks, grid.shape, progress.part(0.8, 1))
        return replace(grid, data=labels, warnings=(*grid.warnings, *_named(path, warnings)))
    try:
        image = read_image(path, progress=progress)
    except ChoiceNeeded as needed:
        raise PialError(f"{path}: holds {len(needed.choices)} volumes, and a label map is one") from needed
    labels, warnings = _whole_numbers(path, image.data)
    if like is None:
        require_solid(path, image)
    grid, (labels,) = _on_grid(path, replace(image, warnings=(*image.warnings, *warnings)), [labels], like, progress)
    return grid.with_data(labels)


def refuse_scan(path: str | Path, labels: Array) -> None:
    """Refuse a scan that is given in place of a label map: it has many values, and few neighbours share one."""
    some = labels[:: 1 + len(labels) // 16]
    if len(np.unique(some[some != 0])) <= _FEW_LABELS:
        return
    pairs = ((some[:, 1:], some[:, :-1]), (some[..., 1:], some[..., :-1]))
    if all((one != other)[one != 0].mean() > _MOST_BORDERING for one, other in pairs if one.any()):
        raise PialError(f"{path}: looks like a scan, not a label map: most voxels differ from their neighbours")


def is_segmentation(path: Path) -> bool:
    """Return whether the file holds named segments, as `.seg.nrrd`, DICOM SEG and RTSTRUCT do."""
    if path.is_dir():
        return False
    start = start_of(path)
    if start.startswith(b"NRRD"):
        from pial.io.slicer_segmentation import names_segments

        return names_segments(path)
    if is_dicom(start):
        from pial.io.dicom.files import sop_class_of
        from pial.io.dicom.slices import SEGMENTATION_CLASSES

        return sop_class_of(path) in SEGMENTATION_CLASSES
    return False


def read_segmentation(path: Path, like: Volume | None, progress: Progress) -> tuple[Volume, list[NamedMask]]:
    """Return the segments of a file for which `is_segmentation` holds, after their grid, which carries the warnings."""
    if is_dicom(start_of(path)):
        from pydicom.uid import RTStructureSetStorage

        from pial.io.dicom.files import sop_class_of
        from pial.io.dicom.seg_reading import read_seg

        if sop_class_of(path) == RTStructureSetStorage:
            return _read_contours(path, like, progress)
        own, masks = read_seg(path, like, progress.part(0, 0.6))
    else:
        from pial.io.slicer_segmentation import read_slicer_segments

        own, masks = read_slicer_segments(path, progress.part(0, 0.6))
    grid, placed = _on_grid(path, own, [segment.mask for segment in masks], like, progress.part(0.6, 1))
    return grid, [replace(segment, mask=mask) for segment, mask in zip(masks, placed, strict=True)]


def _read_contours(path: Path, like: Volume | None, progress: Progress) -> tuple[Volume, list[NamedMask]]:
    from pial.io.dicom.rtstruct_reading import read_rtstruct

    grid, boxes = read_rtstruct(path, like, progress.part(0, 0.7))
    volumes = [Volume.from_array(mask.mask, affine) for mask, affine in boxes]
    grid, placed = _placed(path, volumes, grid, list(grid.warnings), progress.part(0.7, 1))
    return grid, [replace(mask, mask=voxels) for (mask, _), voxels in zip(boxes, placed, strict=True)]


def _named(path: Path, warnings: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{path.name}: {warning}" for warning in warnings)


def _whole_numbers(path: Path, values: Array) -> tuple[Array, list[str]]:
    warnings = []
    if values.dtype.kind == "f":
        np.nan_to_num(values, copy=False, posinf=0, neginf=0)
        rounded = np.rint(values)
        if fractions := np.count_nonzero(np.abs(values - rounded) > 0.01):
            warnings.append(f"{fractions:,} voxels were not whole numbers, and are rounded.")
        values = rounded
    if values.min() < 0:
        warnings.append(f"{np.count_nonzero(values < 0):,} voxels were negative, and are read as unlabelled.")
        values = np.maximum(values, 0)
    if (largest := int(values.max())) >= 2**31:
        raise PialError(f"{path}: not a label map: it holds values up to {largest:.3g}")
    return values.astype(label_type(largest), copy=False), warnings


def _on_grid(
    path: Path, own: Volume, arrays: list[Array], like: Volume | None, progress: Progress
) -> tuple[Volume, list[Array]]:
    """Move arrays from the file's `own` grid to that of `like`. The grid that is returned carries the warnings."""
    warnings = list(own.warnings)
    if like is None:
        return replace(own, warnings=_named(path, warnings)), arrays
    if is_assumed(own) and _is_stored_alike(own, like):
        own, arrays = _voxel_for_voxel(own, arrays, like)
        warnings.append("It is laid on the scan's file voxel for voxel.")
    return _placed(path, [own.with_data(array) for array in arrays], like, warnings, progress)


def _placed(
    path: Path, volumes: list[Volume], like: Volume, warnings: list[str], progress: Progress
) -> tuple[Volume, list[Array]]:
    """Return the grid of `like` with these and any new warnings, and the voxels of each volume on it."""
    placements: list[Placed] = []
    for volume in volumes:
        progress.report(len(placements) / len(volumes), "Placing the labels")
        placements.append(place_labels(volume, like))
    outside = sum(placement.outside for placement in placements)
    if outside and not any(placement.data.any() for placement in placements):
        raise PialError(f"{path}: its labels lie wholly outside {Path(like.source.path).name or 'the scan'}")
    if any(placement.resampled for placement in placements):
        warnings.append("It is on another grid, and was resampled by nearest neighbour.")
    if outside:
        warnings.append(f"{outside:,} labelled voxels lie outside the grid, and are left out.")
    return replace(like, warnings=_named(path, warnings)), [placement.data for placement in placements]


def _is_stored_alike(first: Volume, second: Volume) -> bool:
    """Return whether two files have the same counts and sizes of voxels along their own axes."""
    sizes = [np.take((volume.shape, volume.spacing), volume.source.axes, axis=1) for volume in (first, second)]
    return bool(np.allclose(sizes[0], sizes[1], rtol=1e-4))


def _voxel_for_voxel(own: Volume, arrays: list[Array], like: Volume) -> tuple[Volume, list[Array]]:
    """Lay labels on the scan in the order of their files, which a program that ignores orientation keeps."""
    moved = [Volume.from_array(own.source.to_file_order(array), like.source.affine) for array in arrays]
    return moved[0], [volume.data for volume in moved]
