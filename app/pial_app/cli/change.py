"""`pial change`: how the brain changed between two visits."""

import argparse
from dataclasses import replace
from pathlib import Path

from pial.analyses.change.report import segment_changes, summary
from pial.analyses.measures import measures_of
from pial.analyses.registry import CHANGE
from pial.editing.exchange import import_segments
from pial.findings import FAILED
from pial.io import read_scan
from pial.io.segments import read_segments
from pial.job import Given, Job, run_job, study_of, with_visit
from pial.study.brain_settings import BrainSettings
from pial.study.kinds import OTHER
from pial_app.cli import FAILED_RESULT
from pial_app.cli.inputs import choices_as_flags
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("before", metavar="BEFORE", type=Path, help="the earlier scan")
    parser.add_argument("after", metavar="AFTER", type=Path, help="the later scan, with the same protocol")
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--segments", metavar="LABELS", type=Path, help="segments on BEFORE, to carry to AFTER")
    parser.add_argument("--series", metavar="KEY", nargs=2, default=(None, None), help="which DICOM series of each")
    parser.add_argument("--balloon", action="store_true", help="let the balloon draw each brain's boundary")


def run(arguments: argparse.Namespace) -> int:
    """Write the comparison, and return the exit status."""
    paths = arguments.before, arguments.after
    with choices_as_flags():
        before, after = (read_scan(path, series=key) for path, key in zip(paths, arguments.series, strict=True))
    state = with_visit(study_of(before, Given(BrainSettings(use_balloon=arguments.balloon)))[0], after)
    masks, warnings = read_segments(arguments.segments, before) if arguments.segments else ([], [])
    if masks:
        state = import_segments(masks)(state)
        # A lesion would be left out of the earlier brain only.
        state = replace(
            state, segments=tuple(replace(one, kind=OTHER) if one.is_lesion else one for one in state.segments)
        )
    with terminal_progress() as progress:
        outcome = run_job(
            state, Job(arguments.output, {CHANGE: None}, inputs=(arguments.segments,)), warnings, progress
        )
    result = outcome.state.result(CHANGE)
    assert result is not None
    measures = measures_of(outcome.state, result)
    warn([*outcome.warnings, *(finding.message for finding in measures.findings)])
    print(summary(measures))
    for row in segment_changes(outcome.state, result):
        print(f"{row.later.name:24}{row.before_ml:8.2f} ml, then {row.after_ml:.2f} ml ({row.pct:+.1f}%)")
    return FAILED_RESULT if outcome.quality.status == FAILED else 0
