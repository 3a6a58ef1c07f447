"""`pial register`: align one scan with another or with MNI space, and save the transform."""

import argparse
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io import read_scan, write_volume
from pial.io.atomic import refuse_to_replace
from pial.io.details import patient_of
from pial.io.transform_files import write_displacement_field, write_linear_transform
from pial.spatial.applying import apply_transform
from pial.spatial.registration import register_rigid
from pial.spatial.transforms import shift_and_turn
from pial.volume import Volume
from pial_app.cli import FAILED_RESULT
from pial_app.cli.inputs import add_choice_arguments, load_mask, load_scan
from pial_app.cli.terminal import terminal_progress, warn

MNI = "mni"
MOVED_FILE, LINEAR_FILE, FIELD_FILE = "moved.nii.gz", "transform.tfm", "transform.nii.gz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("scan", metavar="MOVING", help="the scan to move; --series and --frame choose in it")
    parser.add_argument("fixed", metavar="FIXED", help=f"the scan that stays, or the word {MNI} for MNI space")
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    add_choice_arguments(parser)
    add_reference_choices(parser, "fixed")
    parser.add_argument("--exclude", metavar="MASK", type=Path, help=f"with {MNI}: a lesion that must not pull on it")


def add_reference_choices(parser: argparse.ArgumentParser, name: str) -> None:
    """Declare the flags that choose among the series and frames of the scan that gives the grid."""
    parser.add_argument(f"--{name}-series", metavar="KEY", help=f"which DICOM series of the {name} scan")
    parser.add_argument(f"--{name}-frame", metavar="N", type=int, help="which of its volumes, from 0")


def load_reference(arguments: argparse.Namespace, name: str) -> Volume:
    """Read the scan that the argument `name` gives, or return the MNI template, and print its warnings."""
    from pial.analyses.regions.template import template_tissues
    from pial.io.choices import ChoiceNeeded

    path, series, frame = (getattr(arguments, name + part) for part in ("", "_series", "_frame"))
    if path.lower() == MNI:
        return template_tissues()
    try:
        scan = read_scan(path, series=series, frame=frame)
    except ChoiceNeeded as needed:
        raise PialError(needed.message(f"choose one with --{name}-{needed.keyword}")) from needed
    warn(f"{path}: {warning}" for warning in scan.warnings)
    return scan


def run(arguments: argparse.Namespace) -> int:
    """Write the moved scan and the transform, and return the exit status."""
    folder, to_mni = arguments.output, arguments.fixed.lower() == MNI
    if arguments.exclude and not to_mni:
        raise PialError(f"--exclude goes with {MNI}; a rigid registration does not need it")
    for name in (MOVED_FILE, LINEAR_FILE, FIELD_FILE):
        refuse_to_replace(folder / name, arguments.scan, arguments.fixed, arguments.exclude)
    # An earlier transform of the other kind would pass for that of the new moved.nii.gz.
    if (other := folder / (LINEAR_FILE if to_mni else FIELD_FILE)).exists():
        raise PialError(f"{folder}: holds the {other.name} of another registration; choose another folder")
    moving, fixed = load_scan(arguments), load_reference(arguments, "fixed")
    folder.mkdir(parents=True, exist_ok=True)
    doubt = _to_mni(moving, fixed, arguments.exclude, folder) if to_mni else _to_scan(moving, fixed, folder)
    warn([doubt] if doubt else [])
    return FAILED_RESULT if doubt else 0


def _to_scan(moving: Volume, fixed: Volume, folder: Path) -> str:
    one, other = patient_of(moving), patient_of(fixed)
    if one is not None and other is not None and one.differs_from(other):
        warn(["The headers of the two scans name different patients."])
    with terminal_progress() as progress:
        found = register_rigid(fixed, moving, progress.part(0, 0.9, "Registering"))
        to_moving = np.linalg.inv(found.transform)
        write_volume(folder / MOVED_FILE, apply_transform(moving, fixed, to_moving, progress=progress))
    write_linear_transform(folder / LINEAR_FILE, to_moving)
    shift_mm, degrees = shift_and_turn(to_moving, fixed.to_world(np.subtract(fixed.shape, 1) / 2))
    print(f"Shifted by {shift_mm:.1f} mm at the centre of the fixed scan, and turned by {degrees:.1f}°")
    return "" if found.lines_up else "The scans do not line up in detail: they may be two heads, or the fit failed."


def _to_mni(moving: Volume, template: Volume, exclude: Path | None, folder: Path) -> str:
    from pial.analyses.regions.analysis import find_anatomy
    from pial.api import Image, segment

    lesion = None if exclude is None else load_mask(exclude, moving).data
    excluded = None if lesion is None else Image(moving.with_data(lesion))
    with terminal_progress() as progress:
        brain = segment(Image(moving), exclude=excluded, on_progress=progress.part(0, 0.3).report)
        anatomy = find_anatomy(moving, brain.tissues.data, lesion, progress.part(0.3, 0.7))
        to_moving = anatomy.to_mni.inverse(template)
        write_volume(folder / MOVED_FILE, apply_transform(moving, template, to_moving, progress=progress.part(0.8, 1)))
    write_displacement_field(folder / FIELD_FILE, to_moving)
    warn(finding for finding in brain.findings if finding not in moving.warnings)
    print(f"Warped to MNI space; the tissues correlate with the template's at {anatomy.agreement:.2f}")
    return anatomy.doubt or "The brain's mask failed its check, so the warp may be wrong." * (brain.status == "failed")
