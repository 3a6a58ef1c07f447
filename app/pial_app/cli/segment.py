"""`pial segment`: the brain and its tissues, unattended."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from pial.analyses.measures import brain_measures
from pial.analyses.registry import SEGMENT
from pial.contours.seeds import seeds_from_labels
from pial.errors import PialError
from pial.findings import FAILED, MASK, OK, TISSUES
from pial.io import read_scan
from pial.io.result_names import EXTRAS
from pial.job import Given, Job, naming, run_job, study_of
from pial.settings import with_values
from pial.study.brain_settings import RECIPES, BrainSettings, MorphologySettings
from pial.tissue.contrast import CONTRASTS
from pial.tissue.methods import METHOD_SETTINGS, METHODS, method_named
from pial.tissue.model import TissueSettings
from pial.tissue.presets import PRESETS
from pial.volume import AXES
from pial_app.cli import FAILED_RESULT
from pial_app.cli.inputs import add_scan_arguments, load_scan, read_masks
from pial_app.cli.settings import add_setting_flags, values_of_flags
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
    add_setting_flags(parser, BrainSettings())


def settings_from(arguments: argparse.Namespace) -> BrainSettings:
    """Return the settings that the flags of `add_method_arguments` ask for."""
    tissue = TissueSettings(arguments.method, PRESETS[arguments.classes], arguments.contrast)
    settings = BrainSettings(tissue, MorphologySettings(arguments.recipe), use_atlas=not arguments.no_atlas)
    settings = with_values(settings, values_of_flags(arguments))
    # EM finds the brain for every method, so its settings are never without effect.
    used = (*method_named(arguments.method).settings, *method_named("em").settings)
    for name in METHOD_SETTINGS:
        if name not in used and getattr(settings.tissue, name) != getattr(tissue, name):
            raise PialError(f"--{name.replace('_', '-')} is no setting of --method {arguments.method}")
    return settings


def run(arguments: argparse.Namespace) -> int:
    """Segment the scan, print its volumes and findings, and return the exit status."""
    settings, scan = settings_from(arguments), load_scan(arguments)
    paths = arguments.mask, arguments.seeds, arguments.exclude
    (mask, seeds, exclude), warnings = read_masks(scan, *paths)
    if seeds is not None:
        with naming(arguments.seeds):
            axis, _ = seeds_from_labels(seeds, None if arguments.axis is None else AXES.index(arguments.axis))
        settings = replace(settings, outline_axis=None if arguments.axis is None else axis)
    given = Given(settings, mask, seeds, exclude, [read_scan(path) for path in arguments.channel])
    job = Job(arguments.output, {SEGMENT: None}, tuple(arguments.save), arguments.study, paths)
    with terminal_progress() as progress:
        state, doubts = study_of(scan, given, progress.part(0, 0.05))
        outcome = run_job(state, job, [*warnings, *doubts], progress.part(0.05, 1))
    warn(outcome.warnings)
    quality = outcome.quality
    for finding in quality.findings:
        if finding.message not in scan.warnings:
            print(f"{quality.status}: {finding.message}", file=sys.stderr)
    volumes = ", ".join(f"{row.name} {row.ml:.1f} ml" for row in brain_measures(outcome.state).volumes)
    parts = f" (mask: {quality.about(MASK).status}, tissues: {quality.about(TISSUES).status})"
    print(f"{volumes}. Quality: {quality.status}{'' if quality.status == OK else parts}.")
    print("“Brain” includes its CSF. The checks are of the mask and the tissue classes, and are no search for disease.")
    return FAILED_RESULT if quality.status == FAILED else 0


def _extras(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if unknown := [name for name in names if name not in EXTRAS]:
        raise argparse.ArgumentTypeError(f"there is no '{unknown[0]}': choose from {', '.join(EXTRAS)}")
    return names
