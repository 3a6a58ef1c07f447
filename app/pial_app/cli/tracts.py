"""`pial tracts`: the tracts of a diffusion series, alone or on another scan of the head."""

import argparse
from pathlib import Path

from pial.analyses.tracts.analysis import ANALYSIS
from pial.analyses.tracts.preparing import WrongGradients, prepare_series
from pial.errors import PialError
from pial.io import read_scan
from pial.io.diffusion import read_diffusion
from pial.job import Given, Job, naming, run_job, study_of
from pial.settings import with_values
from pial_app.cli.analysis import print_outcome
from pial_app.cli.inputs import choices_as_flags, read_masks
from pial_app.cli.settings import add_setting_flags, values_of_flags
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.epilog = ANALYSIS.limits
    parser.add_argument("dwi", metavar="DWI", type=Path, help="DICOM, or NIfTI with .bval and .bvec beside it")
    parser.add_argument("--series", metavar="KEY", help="which DICOM series; without it, several are listed")
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--reference", metavar="SCAN", type=Path, help="register to this scan, and write in its space")
    parser.add_argument("--exclude", metavar="MASK", type=Path, help="a lesion, which must not bend the template")
    parser.add_argument(
        "--correct-table", action="store_true", help="flip or exchange the gradients' axes if the fibres ask for it"
    )
    parser.add_argument("--study", metavar="FILE.pial", type=Path, help="also save a study for the workstation")
    add_setting_flags(parser, ANALYSIS.settings())


def run(arguments: argparse.Namespace) -> int:
    """Find the tracts, write and print them, and return the exit status."""
    settings = with_values(ANALYSIS.settings(), values_of_flags(arguments))
    with choices_as_flags(), terminal_progress() as progress:
        reference = arguments.reference and read_scan(arguments.reference)
        series = read_diffusion(arguments.dwi, series=arguments.series, progress=progress.part(0, 0.05))
        with naming(arguments.dwi):
            try:
                unweighted, diffusion = prepare_series(
                    series, corrects_table=arguments.correct_table, progress=progress.part(0.05, 0.25)
                )
            except WrongGradients as error:
                raise PialError(f"{error}; if the image's left and right are certain, pass --correct-table") from error
        del series
        scan = reference or unweighted
        warn(scan.warnings)
        (_, exclude), warnings = read_masks(scan, None, arguments.exclude)
        state, doubts = study_of(
            scan, Given(exclude=exclude, series=(unweighted, diffusion)), progress.part(0.25, 0.35)
        )
        if doubt := state.layers[-1].doubt:
            raise PialError(f"{arguments.dwi}: {doubt} Check the fit in the workstation, or leave out --reference")
        job = Job(arguments.output, {ANALYSIS.name: settings}, study=arguments.study, inputs=(arguments.exclude,))
        outcome = run_job(state, job, [*warnings, *doubts], progress.part(0.35, 1))
    print(diffusion.summary)
    return print_outcome(outcome, ANALYSIS)
