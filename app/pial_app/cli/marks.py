"""What `pial mend` and `pial grow` share: a file of marks in, and a mask out."""

import argparse
from pathlib import Path

from pial.errors import PialError
from pial.io import read_labels
from pial.io.atomic import refuse_to_replace
from pial.io.suffixes import IMAGE_WRITERS, suffix_of
from pial.marks.model import Marks
from pial.volume import Volume
from pial_app.cli.inputs import add_scan_arguments
from pial_app.cli.terminal import warn


def add_marks_arguments(parser: argparse.ArgumentParser, meaning: str) -> None:
    """Declare the scan, the marks with their `meaning`, and the output."""
    add_scan_arguments(parser)
    parser.add_argument("--marks", metavar="LABELS", type=Path, required=True, help=meaning)
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, required=True, help="the mask to write")


def check_output(arguments: argparse.Namespace, *more_inputs: Path) -> None:
    """Refuse, before the work, an output that cannot be written or would replace an input."""
    if not suffix_of(arguments.output, IMAGE_WRITERS):
        raise PialError(f"{arguments.output}: end the name with one of {', '.join(IMAGE_WRITERS)}")
    refuse_to_replace(arguments.output, arguments.scan, arguments.marks, *more_inputs)


def read_marks(path: Path, scan: Volume) -> Marks:
    """Read marks on the scan's grid, and print the file's warnings."""
    labels = read_labels(path, like=scan)
    try:
        marks = Marks.from_labels(labels.data)
    except PialError as error:
        raise PialError(f"{path}: {error}") from error
    warn(labels.warnings)
    return marks
