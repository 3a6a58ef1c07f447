"""`pial transform`: apply a saved transform to an image or a label map."""

import argparse
from pathlib import Path

from pial.editing.scan_choice import is_label_map
from pial.errors import PialError
from pial.io import read_labels, read_scan, write_volume
from pial.io.atomic import refuse_to_replace
from pial.io.labels import is_segmentation
from pial.io.transform_files import read_transform
from pial.spatial.applying import apply_transform
from pial_app.cli.inputs import add_choice_arguments, choices_as_flags
from pial_app.cli.register import MNI, add_reference_choices, load_reference
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("image", metavar="IMAGE", type=Path, help="a scan or label map in the moving scan's space")
    parser.add_argument("transform", metavar="TRANSFORM", type=Path, help="from `pial register`, ITK or 3D Slicer")
    parser.add_argument("--like", metavar="SCAN", required=True, help=f"the grid of the result: a scan, or {MNI}")
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, required=True, help="the image to write")
    parser.add_argument("--inverse", action="store_true", help="go the other way, as from MNI space to the patient")
    parser.add_argument(
        "--interpolation", choices=("linear", "nearest"), help="default: nearest for a label map, else linear"
    )
    add_choice_arguments(parser)
    add_reference_choices(parser, "like")


def run(arguments: argparse.Namespace) -> int:
    """Write the moved image, and return the exit status."""
    path = arguments.image
    refuse_to_replace(arguments.output, path, arguments.transform, arguments.like)
    transform, like = read_transform(arguments.transform), load_reference(arguments, "like")
    with choices_as_flags():
        is_labels = is_segmentation(path)
        image = read_labels(path) if is_labels else read_scan(path, series=arguments.series, frame=arguments.frame)
    warn(image.warnings)
    interpolation = arguments.interpolation or ("nearest" if is_labels or is_label_map(image) else "linear")
    with terminal_progress() as progress:
        order = int(interpolation == "linear")
        moved = apply_transform(image, like, transform, inverse=arguments.inverse, order=order, progress=progress)
    if image.data.any() and not moved.data.any():
        raise PialError(f"{path}: lies wholly outside {arguments.like} after the transform; is --inverse right?")
    write_volume(arguments.output, moved)
    print(f"Wrote {arguments.output}, with {interpolation} interpolation")
    return 0
