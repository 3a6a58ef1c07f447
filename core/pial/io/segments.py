"""Segments with names and colours, to and from the files of other programs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.atomic import refuse_to_replace
from pial.io.checks import check_segment_count
from pial.io.label_tables import LabelTable, read_label_table, write_freesurfer_table, write_snap_table
from pial.io.labels import is_segmentation, read_labels, read_segmentation, refuse_scan
from pial.io.masks import NamedMask, flatten, mask_of
from pial.io.suffixes import IMAGE_WRITERS, stem_of, suffix_of
from pial.io.volumes import with_true_source, write_volume
from pial.progress import SILENT, Progress
from pial.volume import Volume

__all__ = ["SEGMENT_FORMATS", "NamedMask", "read_segments", "segments_with_grid", "write_segments"]

SEGMENT_FORMATS = {
    ".nii.gz": "NIfTI with an ITK-SNAP label table",
    ".seg.nrrd": "3D Slicer segmentation",
    ".dcm": "DICOM SEG",
    ".mgz": "FreeSurfer MGZ with a colour table",
    ".nrrd": "NRRD with an ITK-SNAP label table",
    ".nii": "Uncompressed NIfTI with an ITK-SNAP label table",
}
_SNAP_TABLE, _FREESURFER_TABLE = ".labels.txt", ".lut.txt"
_TABLES_BESIDE = (_SNAP_TABLE, _FREESURFER_TABLE, ".label", ".ctbl", ".tsv")


def read_segments(path: str | Path, like: Volume, *, progress: Progress = SILENT) -> tuple[list[NamedMask], list[str]]:
    """The segments of any label map, `.seg.nrrd` or DICOM SEG on the grid of `like`, and the warnings.

    A label map takes its names and colours from a table beside it with the same stem.
    """
    grid, masks = segments_with_grid(Path(path), like, progress)
    return masks, list(grid.warnings)


def segments_with_grid(path: Path, like: Volume | None, progress: Progress) -> tuple[Volume, list[NamedMask]]:
    """As `read_segments`, but on the file's own grid if `like` is None. The grid carries the warnings."""
    if is_segmentation(path):
        return read_segmentation(path, like, progress)
    labels = read_labels(path, like, progress=progress.part(0, 0.4))
    ids = np.unique(labels.data[labels.data != 0]).tolist()
    check_segment_count(path, len(ids))
    refuse_scan(path, labels.data)
    table, doubts = _table_beside(path)
    masks: list[NamedMask] = []
    for label in ids:
        progress.report(0.4 + 0.6 * len(masks) / len(ids), "Separating the labels")
        name, colour = table.get(label, ("", ""))
        masks.append(NamedMask(label, name or f"Label {label}", colour, mask_of(labels.data, label)))
    return replace(labels, warnings=(*labels.warnings, *doubts)), masks


def write_segments(
    path: str | Path, scan: Volume, masks: Sequence[NamedMask], *, progress: Progress = SILENT
) -> list[str]:
    """Write masks on the scan's grid, in the one of `SEGMENT_FORMATS` that the suffix names. Returns warnings."""
    path, scan = Path(path), with_true_source(scan)
    if not (suffix := suffix_of(path, (*SEGMENT_FORMATS, *IMAGE_WRITERS))):
        raise PialError(f"{path}: Pial writes segments as {', '.join(SEGMENT_FORMATS)}; end the name with one of these")
    _check_masks(scan, masks)
    refuse_to_replace(path, scan.source.path)
    if suffix == ".dcm":
        from pial.io.dicom.seg_writing import write_seg

        return write_seg(path, scan, masks, progress)
    if suffix == ".seg.nrrd":
        from pial.io.slicer_segmentation import write_slicer_segments

        write_slicer_segments(path, scan, masks, progress)
        return []
    labels, warnings = flatten(masks, scan.shape, progress.part(0, 0.5))
    write_volume(path, scan.with_data(labels), progress=progress.part(0.5, 1))
    write_table = write_freesurfer_table if IMAGE_WRITERS[suffix] == "mgh" else write_snap_table
    write_table(_own_table(path), {each.id: (each.name, each.colour) for each in masks})
    return warnings


def _check_masks(scan: Volume, masks: Sequence[NamedMask]) -> None:
    ids = [each.id for each in masks]
    if len(set(ids)) < len(ids) or min(ids, default=1) < 1:
        raise PialError("segments need positive ids that differ from each other")
    for each in masks:
        if each.mask.shape != scan.shape or each.mask.dtype != bool:
            raise PialError(f"“{each.name}” is not a boolean mask on the scan's grid")


def _own_table(path: Path) -> Path:
    is_freesurfer = IMAGE_WRITERS.get(suffix_of(path, IMAGE_WRITERS)) == "mgh"
    return path.with_name(stem_of(path) + (_FREESURFER_TABLE if is_freesurfer else _SNAP_TABLE))


def _table_beside(path: Path) -> tuple[LabelTable, list[str]]:
    for table in (_own_table(path), *(path.with_name(stem_of(path) + suffix) for suffix in _TABLES_BESIDE)):
        if table.is_file():
            try:
                return read_label_table(table), []
            except PialError as error:
                return {}, [f"{str(error).replace(str(table), table.name)}. The labels keep their numbers as names."]
    return {}, []
