"""`pial change`: how the brain changed between two visits."""

import argparse
from pathlib import Path

from pial.analyses.brain.results import make_folder
from pial.analyses.change.follow_up import follow_up
from pial.export.change import FILES, save_change
from pial.findings import FAILED
from pial.io import read_scan
from pial.io.atomic import refuse_to_replace
from pial.io.segments import read_segments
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


def run(arguments: argparse.Namespace) -> int:
    """Write the comparison, and return the exit status."""
    paths = arguments.before, arguments.after
    for name in FILES:
        refuse_to_replace(arguments.output / name, *paths, arguments.segments)
    with choices_as_flags():
        before, after = (read_scan(path, series=key) for path, key in zip(paths, arguments.series, strict=True))
    segments, warnings = read_segments(arguments.segments, before) if arguments.segments else ([], [])
    make_folder(arguments.output)
    with terminal_progress() as progress:
        found = follow_up(before, after, segments, progress)
    warn([*warnings, *save_change(arguments.output, found, after), *found.doubts])
    print(found.brain.summary)
    for row in found.segments:
        print(f"{row.carried.name:24}{row.before_ml:8.2f} ml, then {row.after_ml:.2f} ml ({row.pct:+.1f}%)")
    return FAILED_RESULT if found.status == FAILED else 0
