"""`pial propagate`: carry outlines on a few slices through the volume."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pial.contours.model import FORCES, BalloonSettings, Seed, SnakeSettings, Span
from pial.contours.seeds import seeds_from_labels
from pial.errors import PialError
from pial.io import read_labels, write_volume
from pial.io.atomic import refuse_to_replace
from pial.io.binary_masks import read_mask
from pial.io.suffixes import IMAGE_WRITERS, suffix_of
from pial.progress import Progress
from pial.volume import AXES, Array, Mask, Volume
from pial_app.cli.inputs import add_scan_arguments, load_scan
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_scan_arguments(parser)
    parser.add_argument("--seeds", metavar="LABELS", type=Path, required=True, help="outlines, filled on a few slices")
    parser.add_argument("--axis", choices=AXES, help="the slices to go through (default: the most outlined)")
    parser.add_argument(
        "--target",
        choices=("brain", "structure"),
        default="brain",
        help="brain runs the balloon (default); structure runs the tracked snake on each label",
    )
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, required=True, help="the label map to write")
    parser.add_argument("--estimate", metavar="MASK", type=Path, help="what looks like brain (default: computed)")
    parser.add_argument("--force", choices=FORCES, help="what moves the brain's contours (default: customised)")
    parser.add_argument(
        "--outlines",
        choices=("rough", "exact"),
        help="rough outlines settle first, exact ones are kept (default: rough for brain, exact for structure)",
    )
    parser.add_argument(
        "--range",
        metavar=("FIRST", "LAST"),
        type=int,
        nargs=2,
        help="fill only these slices, counted from 0 as in the scan's file",
    )


def run(arguments: argparse.Namespace) -> int:
    """Propagate the seeds, write the label map and print each label's volume."""
    _check(arguments)
    scan = load_scan(arguments)
    labels = _filled(arguments.seeds, read_labels(arguments.seeds, scan))
    estimate = _filled(arguments.estimate, read_mask(arguments.estimate, scan)) if arguments.estimate else None
    exact = arguments.outlines == "exact" if arguments.outlines else arguments.target == "structure"
    try:
        axis, seeds = seeds_from_labels(labels, AXES.index(arguments.axis) if arguments.axis else None, exact=exact)
    except PialError as error:
        raise PialError(f"{arguments.seeds}: {error}") from error
    span = _span(arguments, scan, axis)
    with terminal_progress() as progress:
        if arguments.target == "structure":
            from pial.contours.snake.label_maps import propagate_labels

            result = propagate_labels(scan, labels, axis, SnakeSettings(), exact=exact, span=span, progress=progress)
        else:
            settings = BalloonSettings(arguments.force or "customised")
            result = _brain(scan, estimate, axis, seeds, settings, span, progress).astype(np.uint8)
    if not result.any():
        cause = "in the range" if span else "like brain within the outlines"
        raise PialError(f"{arguments.seeds}: the result is empty, as there is nothing {cause}")
    write_volume(arguments.output, scan.with_data(result))
    for value, count in zip(*np.unique(result[result != 0], return_counts=True), strict=True):
        print(f"Label {value}: {count * scan.voxel_ml:.2f} ml")
    return 0


def _check(arguments: argparse.Namespace) -> None:
    """Refuse at once what would otherwise fail, or be ignored, after the work."""
    output = arguments.output
    if not suffix_of(output, IMAGE_WRITERS):
        raise PialError(f"{output}: end the name with one of {', '.join(IMAGE_WRITERS)}")
    refuse_to_replace(output, arguments.scan, arguments.seeds, arguments.estimate)
    if arguments.target == "structure" and (arguments.estimate or arguments.force):
        raise PialError("--estimate and --force belong to --target brain")


def _filled(path: Path, labels: Volume) -> Array:
    if not labels.data.any():
        raise PialError(f"{path}: is empty: every voxel is 0")
    warn(labels.warnings)
    return labels.data


def _span(arguments: argparse.Namespace, scan: Volume, axis: int) -> Span | None:
    if arguments.range is None:
        return None
    count = scan.shape[axis]
    if not all(0 <= index < count for index in arguments.range):
        raise PialError(f"{arguments.scan}: --range must lie within its {AXES[axis]} slices, 0 to {count - 1}")
    first, last = sorted(scan.source.file_slice(axis, index, count) for index in arguments.range)
    return first, last + 1


def _brain(
    scan: Volume,
    estimate: Mask | None,
    axis: int,
    seeds: Sequence[Seed],
    balloon: BalloonSettings,
    span: Span | None,
    progress: Progress,
) -> Mask:
    if estimate is not None:
        from pial.contours.balloon.propagate import propagate_brain

        return propagate_brain(
            estimate, scan.spacing, axis, seeds, balloon, span=span, image=scan.data, progress=progress
        ).mask
    from pial.analyses.brain import steps
    from pial.analyses.brain.balloon import propagate_outlines
    from pial.analyses.brain.checks.orientation import check_orientation
    from pial.study.brain_settings import BrainSettings
    from pial.tissue.model import TissueInput

    inputs, settings = TissueInput(scan), BrainSettings(balloon=balloon)
    head = steps.classify_head(inputs, settings, progress.part(0, 0.6))
    isolation = steps.isolate_brain(inputs, head, settings, progress.part(0.6, 0.75))
    warn([finding.message for finding in check_orientation(scan, head.atlas_fit)])
    return propagate_outlines(
        inputs, head, isolation, settings, axis, seeds, span=span, exact_leads=True, progress=progress.part(0.75, 1)
    ).mask
