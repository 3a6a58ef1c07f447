"""`pial export`: a saved study's results as files."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", type=Path, help="a .pial file")
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")


def run(arguments: argparse.Namespace) -> int:
    from pial.errors import PialError
    from pial.study.storage.archive import load_study
    from pial.workflow.exchange import export_results
    from pial_app.cli.terminal import warn

    state = load_study(arguments.study)
    if all(state.is_empty(each.id) for each in state.segments):
        raise PialError(f"{arguments.study}: nothing to export, since every segment is empty")
    warn(state.scan.warnings)
    export_results(arguments.output, state)
    return 0
