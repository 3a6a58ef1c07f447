"""`pial segment`: the brain and its tissues, unattended."""

import argparse
import sys
from pathlib import Path

from pial.findings import FAILED, MASK, OK, TISSUES
from pial.job import EXTRAS, SegmentationJob, run_job
from pial.study.brain_settings import RECIPES, BrainSettings, MorphologySettings
from pial.tissue.contrast import CONTRASTS
from pial.tissue.methods import METHODS
from pial.tissue.model import TissueSettings
from pial.tissue.presets import PRESETS
from pial.volume import AXES
from pial_app.cli import FAILED_RESULT
from pial_app.cli.inputs import add_scan_arguments, load_scan
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_scan_arguments(parser)
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    given = parser.add_mutually_exclusive_group()
    given.add_argument("--mask", metavar="MASK", type=Path, help="the brain is given: only classify its tissues")
    given.add_argument("--seeds", metavar="LABELS", type=Path, help="outlines of the brain, filled on a few slices")
    parser.add_argument("--axis", choices=AXES, help="the slices that the seeds are on (default: found from the seeds)")
    parser.add_argument(
        "--channel", metavar="SCAN", type=Path, action="append", default=[], help="another contrast; repeatable"
    )
    parser.add_argument("--exclude", metavar="MASK", type=Path, help="a lesion: in the brain, but not a tissue")
    parser.add_argument("--study", metavar="FILE.pial", type=Path, help="also save a study for the workstation")
    add_method_arguments(parser)


def add_method_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that do not belong to one scan. `settings_from` reads them, all but `--save`."""
    parser.add_argument("--method", choices=METHODS, default="em", help="how to classify the tissues (default: em)")
    parser.add_argument("--contrast", choices=CONTRASTS, default="auto", help="the scan's weighting (default: auto)")
    parser.add_argument("--classes", choices=PRESETS, default="adult", help="the list of tissues (default: adult)")
    parser.add_argument("--no-atlas", action="store_true", help="for heads that no adult atlas fits")
    parser.add_argument("--recipe", choices=RECIPES, default="grey-white", help="the morphology (default: grey-white)")
    parser.add_argument(
        "--save", metavar="LIST", type=_extras, action="extend", default=[], help=f"any of {','.join(EXTRAS)}"
    )


def settings_from(arguments: argparse.Namespace) -> BrainSettings:
    """Return the settings that the flags of `add_method_arguments` ask for."""
    tissue = TissueSettings(arguments.method, PRESETS[arguments.classes], arguments.contrast)
    return BrainSettings(tissue, MorphologySettings(arguments.recipe), use_atlas=not arguments.no_atlas)


def run(arguments: argparse.Namespace) -> int:
    """Segment the scan, print its volumes and findings, and return the exit status."""
    job = SegmentationJob(
        arguments.output,
        settings_from(arguments),
        mask=arguments.mask,
        seeds=arguments.seeds,
        seed_axis=None if arguments.axis is None else AXES.index(arguments.axis),
        channels=tuple(arguments.channel),
        exclude=arguments.exclude,
        extras=tuple(arguments.save),
        study=arguments.study,
    )
    scan = load_scan(arguments)
    with terminal_progress() as progress:
        outcome = run_job(scan, job, progress)
    warn(outcome.warnings)
    quality = outcome.segmentation.quality
    for finding in quality.findings:
        if finding.message not in scan.warnings:
            print(f"{quality.status}: {finding.message}", file=sys.stderr)
    volumes = ", ".join(f"{name} {ml:.1f} ml" for name, ml in outcome.volumes_ml.items())
    parts = f" (mask: {quality.about(MASK).status}, tissues: {quality.about(TISSUES).status})"
    print(f"{volumes}. Quality: {quality.status}{'' if quality.status == OK else parts}.")
    return FAILED_RESULT if quality.status == FAILED else 0


def _extras(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if unknown := [name for name in names if name not in EXTRAS]:
        raise argparse.ArgumentTypeError(f"there is no '{unknown[0]}': choose from {', '.join(EXTRAS)}")
    return names
