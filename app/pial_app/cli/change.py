"""`pial change`: how the brain and its lesions changed between two visits."""

import argparse
from pathlib import Path

from pial.analyses.change.report import all_findings, lesion_changes, segment_changes, summary
from pial.analyses.follow.analysis import FollowSettings, has_lesions
from pial.analyses.measures import measures_of
from pial.analyses.registry import CHANGE, FOLLOW
from pial.findings import FAILED
from pial.io import read_scan
from pial.io.atomic import make_folder
from pial.job import Job, analysed, run_job
from pial_app.cli import FAILED_RESULT
from pial_app.cli.analysis import table_lines
from pial_app.cli.follow import add_visit_arguments, registered, study_of_visits
from pial_app.cli.inputs import choices_as_flags
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("before", metavar="BEFORE", type=Path, help="the earlier scan")
    parser.add_argument("after", metavar="AFTER", type=Path, help="the later scan, with the same protocol")
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--segments", metavar="LABELS", type=Path, help="segments on BEFORE, to find again on AFTER")
    parser.add_argument("--segments-after", metavar="LABELS", type=Path, help="segments on AFTER, measured as given")
    parser.add_argument("--series", metavar="KEY", nargs=2, default=(None, None), help="which DICOM series of each")
    add_visit_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the comparison, and return the exit status."""
    paths = arguments.before, arguments.after
    with choices_as_flags():
        scans = [read_scan(path, series=key) for path, key in zip(paths, arguments.series, strict=True)]
    labels = {at: path for at, path in enumerate((arguments.segments, arguments.segments_after)) if path}
    state, warnings = study_of_visits(scans, labels, arguments.dates, arguments.balloon)
    job = Job(make_folder(arguments.output), {CHANGE: None}, study=arguments.study, inputs=tuple(labels.values()))
    state = registered(state) if arguments.study else state
    with terminal_progress() as progress:
        # The lesions come first, so that each visit's brain is segmented without them.
        if share := 0.35 * (arguments.lesions or has_lesions(state)):
            settings = FollowSettings(arguments.lesions, as_given=len(labels) == 2)
            state = analysed(state, {FOLLOW: settings}, progress.part(0, share))
        outcome = run_job(state, job, warnings, progress.part(share, 1))
    state, result = outcome.state, outcome.state.result(CHANGE)
    assert result is not None
    quality = all_findings(state, measures := measures_of(state, result))
    warn([*outcome.warnings, *(finding.message for finding in quality.findings)])
    print(summary(measures))
    for row in (*lesion_changes(state), *segment_changes(state, result)):
        change = "new" if row.pct is None else f"{row.pct:+.1f}%"
        print(f"{row.later.name:24}{row.before_ml:8.2f} ml, then {row.after_ml:.2f} ml ({change})")
    for table in measures_of(state, followed).tables if (followed := state.result(FOLLOW)) else ():
        print("", *table_lines(table), table.note, sep="\n")
    return FAILED_RESULT if quality.status == FAILED else 0
