"""The scan and mask arguments that several commands share."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path

from pial.errors import PialError
from pial.io import read_scan
from pial.io.binary_masks import read_mask
from pial.io.choices import ChoiceNeeded
from pial.spatial.head_size import require_head_size
from pial.volume import Mask, Volume
from pial_app.cli.terminal import terminal_progress, warn


def add_scan_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the scan, and the flags that choose among its series and frames."""
    parser.add_argument("scan", metavar="SCAN", help="an image file, or DICOM: a folder, a zip or one file of a series")
    add_choice_arguments(parser)


def add_choice_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that choose among a file's series and frames."""
    parser.add_argument("--series", metavar="KEY", help="which DICOM series; without it, several are listed")
    parser.add_argument("--frame", metavar="N", type=int, help="which volume of a 4D image, from 0")


@contextlib.contextmanager
def choices_as_flags() -> Iterator[None]:
    """Name the flag that answers a reader's question."""
    try:
        yield
    except ChoiceNeeded as needed:
        raise PialError(needed.message(f"choose one with --{needed.keyword}")) from needed


def load_scan(arguments: argparse.Namespace) -> Volume:
    """Read the head that the arguments name, and print its warnings."""
    with choices_as_flags(), terminal_progress() as progress:
        scan = read_scan(arguments.scan, series=arguments.series, frame=arguments.frame, progress=progress)
    warn(scan.warnings)
    try:
        require_head_size(scan.shape, scan.spacing)
    except PialError as error:
        raise PialError(f"{arguments.scan}: {error}") from error
    return scan


def load_mask(path: Path, scan: Volume) -> Volume:
    """Read a mask onto the scan's grid, and print its warnings."""
    mask = read_mask(path, scan)
    warn(mask.warnings)
    if not mask.data.any():
        raise PialError(f"{path}: the mask is empty")
    return mask


def read_masks(scan: Volume, brain: Path | None, *others: Path | None) -> tuple[list[Mask | None], list[str]]:
    """Return the brain's mask and the others on the scan's grid, with None for those not given, and their warnings."""
    masks = [None if path is None else read_mask(path, scan) for path in (brain, *others)]
    if masks[0] is not None and not masks[0].data.any():
        raise PialError(f"{brain}: the mask is empty")
    return [mask.data if mask else None for mask in masks], [
        warning for mask in masks if mask for warning in mask.warnings
    ]
