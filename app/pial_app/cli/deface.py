"""`pial deface`: a scan without the face and ears, or a study without those and its identifiers."""

import argparse
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io import write_volume
from pial.io.atomic import refuse_to_replace
from pial.io.suffixes import IMAGE_WRITERS, suffix_of
from pial.sharing.face import find_face, without
from pial.study.storage.archive import SUFFIX, is_study, load_study, save_study
from pial_app.cli.inputs import add_choice_arguments, load_scan
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("scan", metavar="SCAN", help=f"an image file, DICOM, or a {SUFFIX} study")
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, required=True, help="the image or study to write")
    add_choice_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the defaced scan or study, and return the exit status."""
    refuse_to_replace(arguments.output, arguments.scan)
    suffixes = (SUFFIX,) if is_study(arguments.scan) else tuple(IMAGE_WRITERS)
    if not suffix_of(arguments.output, suffixes):
        raise PialError(f"{arguments.output}: end the name with {' or '.join(suffixes)}")
    (_deface_study if is_study(arguments.scan) else _deface_scan)(arguments)
    return 0


def _deface_scan(arguments: argparse.Namespace) -> None:
    scan = load_scan(arguments)
    try:
        with terminal_progress() as progress:
            defaced = without(scan, find_face(scan, progress=progress).mask_on(scan))
    except PialError as error:
        raise PialError(f"{arguments.scan}: {error}") from error
    write_volume(arguments.output, defaced)
    ml = np.count_nonzero(defaced.data != scan.data) * scan.voxel_ml
    print(f"Blanked {ml:.0f} ml round the face and ears. Look at the result before you share it.")


def _deface_study(arguments: argparse.Namespace) -> None:
    from pial.editing.layers import recall_patients
    from pial.sharing.studies import shared_study

    if arguments.output.exists():
        raise PialError(f"{arguments.output}: a study is there already, which may hold work; choose another name")
    with terminal_progress() as progress:
        recall_patients(state := load_study(arguments.scan))
        shared, warnings = shared_study(state, progress)
    save_study(arguments.output, shared)
    warn(warnings)
