"""`pial lesions`: find white-matter lesions, tumours and infarcts."""

import argparse
from pathlib import Path

from pial.analyses.lesions.analysis import ANALYSIS, IMAGES
from pial.analyses.measures import measures_of
from pial.errors import PialError
from pial.io import read_scan
from pial.io.choices import ChoiceNeeded
from pial.job import Given, Job, run_job, study_of
from pial.study.roles import FLAIR, ROLES
from pial_app.cli.analysis import print_outcome
from pial_app.cli.terminal import terminal_progress, warn


class _Image(argparse.Action):
    """Collects the images by role, in the order in which they are named."""

    def __call__(
        self, parser: argparse.ArgumentParser, space: argparse.Namespace, path: object, flag: str | None = None
    ) -> None:
        role = str(flag).removeprefix("--")
        if role in space.images:
            parser.error(f"{flag} is given twice")
        space.images = {**space.images, role: path}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.epilog = f"The results lie on the grid of the FLAIR, or else of the first image named. {ANALYSIS.limits}"
    for role in IMAGES:
        about = f"the {ROLES[role]} image: a file, or one DICOM series"
        parser.add_argument(
            f"--{role}", metavar="SCAN", type=Path, action=_Image, dest="images", default={}, help=about
        )
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--study", metavar="FILE.pial", type=Path, help="also save a study for the workstation")


def run(arguments: argparse.Namespace) -> int:
    """Find the lesions, write and print them, and return the exit status."""
    if not arguments.images:
        raise PialError(f"give at least one of {', '.join(f'--{role}' for role in IMAGES)}")
    with terminal_progress() as progress:
        try:
            images = {role: read_scan(path, progress=progress.part(0, 0)) for role, path in arguments.images.items()}
        except ChoiceNeeded as needed:
            raise PialError(needed.message("write the one that is meant to a file with `pial convert`")) from needed
        role = FLAIR if FLAIR in images else next(iter(images))
        scan = images.pop(role)
        state, doubts = study_of(scan, Given(images=images, role=role), progress.part(0, 0.3))
        job = Job(arguments.output, {ANALYSIS.name: None}, study=arguments.study)
        outcome = run_job(state, job, doubts, progress.part(0.3, 1))
    warn(scan.warnings)
    status, result = print_outcome(outcome, ANALYSIS), outcome.state.result(ANALYSIS.name)
    assert result is not None
    print(*measures_of(outcome.state, result).warnings, sep="\n")
    return status
