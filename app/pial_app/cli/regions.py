"""`pial regions`: the lobes and gyri of the cortex. It is the usual command of an analysis, and prints AC and PC."""

import argparse

from pial_app.cli import analysis
from pial_app.cli.analysis import add_arguments

__all__ = ["add_arguments", "run"]


def run(arguments: argparse.Namespace) -> int:
    """Write the regions and their volumes, print the landmarks, and return the exit status."""
    outcome = analysis.outcome_of(arguments)
    assert outcome.state.anatomy is not None
    for name, point in outcome.state.anatomy.landmarks().items():
        print(f"{name:8}{point[0]:8.1f}{point[1]:8.1f}{point[2]:8.1f} mm RAS")
    return analysis.print_outcome(outcome, arguments.analysis)
