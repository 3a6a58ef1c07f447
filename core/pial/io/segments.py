"""Segments with names and colours, to and from the files of other programs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.atomic import refuse_to_replace
from pial.io.checks import check_segment_count
from pial.io.details import home_of
from pial.io.label_tables import LabelTable, read_label_table, write_freesurfer_table, write_snap_table
from pial.io.labels import is_segmentation, read_labels, read_segmentation, refuse_scan
from pial.io.masks import NamedMask, flatten
from pial.io.suffixes import IMAGE_WRITERS, stem_of, suffix_of
from pial.io.volumes import with_true_source, write_volume
from pial.progress import SILENT, Progress
from pial.volume import Volume

__all__ = ["SEGMENT_FORMATS", "NamedMask", "read_segments", "segments_with_grid", "write_segments"]

DICOM_KINDS = ("seg", "rtstruct")
RTSTRUCT_SUFFIX = ".rtstruct.dcm"
SEGMENT_FORMATS = {
    ".nii.gz": "NIfTI with an ITK-SNAP label table",
    ".seg.nrrd": "3D Slicer segmentation",
    ".dcm": "DICOM SEG",
    RTSTRUCT_SUFFIX: "DICOM RT structure set",
    ".mgz": "FreeSurfer MGZ with a colour table",
    ".nrrd": "NRRD with an ITK-SNAP label table",
    ".nii": "Uncompressed NIfTI with an ITK-SNAP label table",
}
RESULT_TABLES: dict[str, LabelTable] = {
    "brain_mask": {1: ("Brain", "#ffb454")},
    "tissues": {1: ("CSF", "#4a9df0"), 2: ("Grey matter", "#58c08a"), 3: ("White matter", "#f2dfa7")},
}
"""What the label maps in a folder of Pial's results hold. Elsewhere a "tissues" may count in another order."""
_SNAP_TABLE, _FREESURFER_TABLE = ".labels.txt", ".lut.txt"
_TABLES_BESIDE = (_SNAP_TABLE, _FREESURFER_TABLE, ".label", ".ctbl", ".tsv")


def read_segments(path: str | Path, like: Volume, *, progress: Progress = SILENT) -> tuple[list[NamedMask], list[str]]:
    """Return the segments of any label map, `.seg.nrrd` or DICOM SEG on the grid of `like`, and the warnings.

    A label map takes its names and colours from a table beside it with the same stem.
    """
    grid, masks = segments_with_grid(Path(path), like, progress)
    return masks, list(grid.warnings)


def segments_with_grid(path: Path, like: Volume | None, progress: Progress) -> tuple[Volume, list[NamedMask]]:
    """Return a grid that carries the warnings, and the segments on it: that of `like`, or the file's own."""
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
        masks.append(NamedMask(label, name or f"Label {label}", colour, labels.data == label))
    return replace(labels, warnings=(*labels.warnings, *doubts)), masks


def write_segments(
    path: str | Path, scan: Volume, masks: Sequence[NamedMask], *, dicom_kind: str = "", progress: Progress = SILENT
) -> list[str]:
    """Write masks on the scan's grid, in the one of `SEGMENT_FORMATS` that the suffix names, and return warnings.

    `dicom_kind`, one of `DICOM_KINDS`, says what a ".dcm" file is to be, whatever else its name says.
    """
    path, scan = Path(path), with_true_source(scan)
    if not (suffix := suffix_of(path, (*SEGMENT_FORMATS, *IMAGE_WRITERS))):
        raise PialError(f"{path}: Pial writes segments as {', '.join(SEGMENT_FORMATS)}; end the name with one of these")
    _check_masks(scan, masks)
    refuse_to_replace(path, scan.source.path)
    if suffix.endswith(".dcm"):
        kind = dicom_kind or ("rtstruct" if suffix == RTSTRUCT_SUFFIX else "seg")
        return _write_dicom(path, scan, masks, kind, progress)
    if dicom_kind:
        raise PialError(f"{path}: the name of a DICOM {dicom_kind.upper()} ends in .dcm")
    if suffix == ".seg.nrrd":
        from pial.io.slicer_segmentation import write_slicer_segments

        write_slicer_segments(path, scan, masks, progress)
        return []
    labels, warnings = flatten(masks, scan.shape, progress.part(0, 0.5))
    write_volume(path, scan.with_data(labels), progress=progress.part(0.5, 1))
    write_table = write_freesurfer_table if IMAGE_WRITERS[suffix] == "mgh" else write_snap_table
    write_table(_own_table(path), {mask.id: (mask.name, mask.colour) for mask in masks})
    return warnings


def writable_formats(scan: Volume) -> dict[str, str]:
    """Return those of `SEGMENT_FORMATS` that this scan's segments can take: DICOM needs the scan's DICOM files."""
    has_source = "dicom" in with_true_source(scan).source.header and home_of(scan).exists()
    return {suffix: title for suffix, title in SEGMENT_FORMATS.items() if has_source or not suffix.endswith(".dcm")}


def _write_dicom(path: Path, scan: Volume, masks: Sequence[NamedMask], kind: str, progress: Progress) -> list[str]:
    from pial.io.dicom.derived import tolerating_source
    from pial.io.dicom.rtstruct_writing import write_rtstruct
    from pial.io.dicom.seg_writing import write_seg
    from pial.io.dicom.source_series import NoSource, find_source

    if not any(mask.count for mask in masks):
        raise PialError(f"{path}: every segment is empty, and a DICOM {kind.upper()} needs at least one voxel")
    try:
        source = find_source(scan, progress.part(0, 0.4))
    except NoSource as error:
        raise PialError(f"{path}: {error}") from error
    refuse_to_replace(path, *source.paths)
    write = write_rtstruct if kind == "rtstruct" else write_seg
    with tolerating_source():
        return [*source.warnings, *write(path, scan, source, masks, progress.part(0.4, 1))]


def _check_masks(scan: Volume, masks: Sequence[NamedMask]) -> None:
    ids = [mask.id for mask in masks]
    if len(set(ids)) < len(ids) or min(ids, default=1) < 1:
        raise PialError("segments need positive ids that differ from each other")
    for mask in masks:
        if mask.cropped.shape != scan.shape or mask.cropped.values.dtype != bool:
            raise PialError(f"“{mask.name}” is not a boolean mask on the scan's grid")


def _own_table(path: Path) -> Path:
    is_freesurfer = IMAGE_WRITERS.get(suffix_of(path, IMAGE_WRITERS)) == "mgh"
    return path.with_name(stem_of(path) + (_FREESURFER_TABLE if is_freesurfer else _SNAP_TABLE))


def _table_beside(path: Path) -> tuple[LabelTable, list[str]]:
    beside = [_own_table(path), *(path.with_name(stem_of(path) + suffix) for suffix in _TABLES_BESIDE)]
    for table in (*beside, *_inherited_tables(path)):
        if table.is_file():
            try:
                return read_label_table(table), []
            except PialError as error:
                return {}, [f"{str(error).replace(str(table), table.name)}. The labels keep their numbers as names."]
    is_result = all(path.with_name(name).is_file() for name in ("quality.json", "volumes.csv"))
    return (RESULT_TABLES.get(stem_of(path), {}) if is_result else {}), []


def _inherited_tables(path: Path) -> Iterator[Path]:
    """Yield the tables that a BIDS "_dseg" image inherits, nearest first: those whose entities are all its own too."""
    entities, folders = set(stem_of(path).split("_")), path.absolute().parents[:4]
    roots = [folder for folder in folders if (folder / "dataset_description.json").is_file()]
    if stem_of(path).endswith("_dseg"):
        for folder in folders[: folders.index(roots[0]) + 1 if roots else 1]:
            tables = [table for table in folder.glob("*dseg.tsv") if set(table.stem.split("_")) <= entities]
            yield from sorted(tables, key=lambda table: -len(table.name))
