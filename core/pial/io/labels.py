"""Reading label maps and segmentations, and laying them on a scan's grid."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.checks import is_dicom, start_of
from pial.io.choices import ChoiceNeeded
from pial.io.masks import CroppedMask, NamedMask, flatten, label_type
from pial.io.stored import is_assumed
from pial.io.volumes import read_image, require_solid
from pial.progress import SILENT, Progress
from pial.spatial.grids import place_labels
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
    own = replace(image, warnings=(*image.warnings, *warnings))
    if like is None:
        return replace(own, data=labels, warnings=_named(path, own.warnings))
    placer = _Placer(path, like, own.warnings)
    placed = placer.place(own.with_data(labels))
    return placer.grid().with_data(placed)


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
    if like is None:
        return replace(own, warnings=_named(path, own.warnings)), masks
    placer = _Placer(path, like, own.warnings)
    placed = placer.place_segments(masks, (own.with_data(mask.mask) for mask in masks), progress.part(0.6, 1))
    return placer.grid(), placed


def _read_contours(path: Path, like: Volume | None, progress: Progress) -> tuple[Volume, list[NamedMask]]:
    from pial.io.dicom.rtstruct_reading import read_rtstruct
    from pial.io.dicom.spacing import listed

    grid, boxes = read_rtstruct(path, like, progress.part(0, 0.7))
    placer, volumes = _Placer(path, grid, grid.warnings), (Volume.from_array(box.mask, affine) for box, affine in boxes)
    placed = placer.place_segments([box for box, _ in boxes], volumes, progress.part(0.7, 1))
    grid = placer.grid()
    if empty := [mask.name for mask in placed if not mask.count]:
        doubt = f"Some structures enclose the centre of no voxel, and are empty ({listed(empty)})."
        grid = replace(grid, warnings=(*grid.warnings, *_named(path, [doubt])))
    return grid, placed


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


class _Placer:
    """Lays the labels of one file on the grid of `like`, and gathers the warnings about that."""

    def __init__(self, path: Path, like: Volume, warnings: Iterable[str]) -> None:
        self._path, self._like, self._warnings = path, like, list(warnings)
        self._outside, self._has_any, self._is_resampled, self._is_voxel_for_voxel = 0, False, False, False

    def place(self, labels: Volume) -> Array:
        """Return the labels' voxels on the grid."""
        if is_assumed(labels) and _is_stored_alike(labels, self._like):
            # A program that ignores orientation keeps the order of the scan's file.
            labels = Volume.from_array(labels.source.to_file_order(labels.data), self._like.source.affine)
            self._is_voxel_for_voxel = True
        placed = place_labels(labels, self._like)
        self._outside += placed.outside
        self._has_any = self._has_any or bool(placed.data.any())
        self._is_resampled |= placed.resampled
        return placed.data

    def place_segments(self, masks: list[NamedMask], volumes: Iterable[Volume], progress: Progress) -> list[NamedMask]:
        """Return the segments with the voxels of `volumes` on the grid. Only one whole grid is held at a time."""
        placed: list[NamedMask] = []
        for mask, volume in zip(masks, volumes, strict=True):
            progress.report(len(placed) / len(masks), "Placing the labels")
            placed.append(replace(mask, cropped=CroppedMask.of(self.place(volume))))
        return placed

    def grid(self) -> Volume:
        """Return the grid with the warnings, once everything is placed."""
        if self._outside and not self._has_any:
            scan = Path(self._like.source.path).name or "the scan"
            raise PialError(f"{self._path}: its labels lie wholly outside {scan}")
        doubts = {
            "It is laid on the scan's file voxel for voxel.": self._is_voxel_for_voxel,
            "It is on another grid, and was resampled by nearest neighbour.": self._is_resampled,
            f"{self._outside:,} labelled voxels lie outside the grid, and are left out.": self._outside,
        }
        warnings = [*self._warnings, *(doubt for doubt, holds in doubts.items() if holds)]
        return replace(self._like, warnings=_named(self._path, warnings))


def _is_stored_alike(first: Volume, second: Volume) -> bool:
    """Return whether two files have the same counts and sizes of voxels along their own axes."""
    sizes = [np.take((volume.shape, volume.spacing), volume.source.axes, axis=1) for volume in (first, second)]
    return bool(np.allclose(sizes[0], sizes[1], rtol=1e-4))
