"""`pial convert`: a scan or label map in another format, with its values unchanged."""

import argparse
from dataclasses import replace
from pathlib import Path

from pial.errors import PialError
from pial.io import read_scan, write_volume
from pial.io.atomic import refuse_to_replace
from pial.io.label_tables import read_label_table
from pial.io.labels import is_segmentation
from pial.io.segments import DICOM_KINDS, SEGMENT_FORMATS, segments_with_grid, write_segments
from pial.io.suffixes import suffix_of
from pial.io.volumes import read_image, require_solid
from pial.progress import Progress
from pial_app.cli.inputs import add_choice_arguments, choices_as_flags
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("input", metavar="IN", type=Path, help="a scan, DICOM folder, label map or segmentation")
    parser.add_argument("output", metavar="OUT", type=Path, help=f"a name that ends in {', '.join(SEGMENT_FORMATS)}")
    parser.add_argument(
        "--like",
        metavar="SCAN",
        help="lay the labels of IN on this scan's grid; --series and --frame then choose in it. "
        "DICOM output (.dcm) needs its series here",
    )
    parser.add_argument(
        "--as",
        dest="dicom_kind",
        type=str.lower,
        choices=DICOM_KINDS,
        default="",
        help="what a .dcm file is (default seg)",
    )
    parser.add_argument("--names", metavar="TABLE", help="take the labels' names and colours from this table")
    add_choice_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Convert the file, and return the exit status."""
    refuse_to_replace(arguments.output, arguments.input, arguments.like, arguments.names)
    as_segments = arguments.like or arguments.names or suffix_of(arguments.output, (".seg.nrrd", ".dcm"))
    convert = (
        _convert_segments
        if as_segments or arguments.dicom_kind or is_segmentation(arguments.input)
        else _convert_volume
    )
    with choices_as_flags(), terminal_progress() as progress:
        warnings = convert(arguments, progress)
    warn(warnings)
    return 0


def _convert_volume(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    volume = read_image(arguments.input, series=arguments.series, frame=arguments.frame, progress=progress.part(0, 0.7))
    require_solid(arguments.input, volume)
    write_volume(arguments.output, volume, progress=progress.part(0.7, 1))
    return list(volume.warnings)


def _convert_segments(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    like = None
    if arguments.like:
        like = read_scan(arguments.like, series=arguments.series, frame=arguments.frame, progress=progress.part(0, 0.3))
    elif suffix_of(arguments.output, (".dcm",)):
        raise PialError(f"{arguments.output}: Pial writes DICOM as a SEG or RTSTRUCT; name its series with --like")
    table = read_label_table(arguments.names) if arguments.names else {}
    grid, masks = segments_with_grid(arguments.input, like, progress.part(0.3, 0.6))
    for place, mask in enumerate(masks):
        name, colour = table.get(mask.id, ("", ""))
        masks[place] = replace(mask, name=name or mask.name, colour=colour or mask.colour)
    written = write_segments(
        arguments.output, grid, masks, dicom_kind=arguments.dicom_kind, progress=progress.part(0.6, 1)
    )
    return [*(like.warnings if like else ()), *grid.warnings, *written]
