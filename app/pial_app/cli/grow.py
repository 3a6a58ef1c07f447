"""`pial grow`: outline a lesion from marks."""

import argparse
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io import read_scan, write_volume
from pial.marks.lesion import grow_lesion
from pial.measure.lesion import measure_lesion
from pial.priors.finding import find_prediction
from pial.progress import Progress
from pial.spatial.registration import align_channel
from pial.volume import Array, Volume
from pial_app.cli.inputs import load_scan
from pial_app.cli.marks import add_marks_arguments, check_output, read_marks
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_marks_arguments(parser, "a label map: 1 is inside the lesion, best as a stroke across it, and 2 is outside")
    parser.add_argument(
        "--channel",
        metavar="SCAN",
        type=Path,
        action="append",
        default=[],
        help="another contrast; repeatable. The outline follows the edges of the first SCAN",
    )


def run(arguments: argparse.Namespace) -> int:
    """Write the lesion's mask, print its size, and return the exit status."""
    check_output(arguments, *arguments.channel)
    scan = load_scan(arguments)
    marks = read_marks(arguments.marks, scan)
    if not len(marks.inside):
        raise PialError(f"{arguments.marks}: there is no mark inside the lesion (value 1)")
    with terminal_progress() as progress:
        channels = [_read_channel(path, scan, progress.part(0, 0.7)) for path in arguments.channel]
        lesion = grow_lesion([scan.data, *channels], scan.spacing, marks, progress.part(0.7, 1), find_prediction(scan))
    write_volume(arguments.output, scan.with_data(lesion.astype(np.uint8)))
    size = measure_lesion(lesion, scan)
    print(f"Lesion: {size.volume_ml:.2f} ml, {size.diameters}")
    return 0


def _read_channel(path: Path, scan: Volume, progress: Progress) -> Array:
    other = read_scan(path)
    try:
        aligned = align_channel(scan, other, progress)
    except PialError as error:
        raise PialError(f"{path}: {error}") from error
    warn(aligned.warnings)
    return aligned.data
