"""`pial plan`: suggest a path to a lesion, and write it for a navigation system."""

import argparse
from pathlib import Path

from pial.analyses.measures import brain_measures
from pial.errors import PialError
from pial.export.navigation import export_navigation
from pial.export.navigation_folder import refuse_to_replace_others
from pial.findings import FAILED
from pial.io import read_scan
from pial.job import Given, naming, save_new_study, study_of
from pial.planning.craniotomy import suggest_flap
from pial.planning.entries import suggest_paths, take_suggestion
from pial.planning.measuring import place
from pial.planning.preparing import add_hazards
from pial.study.edits.draft import EditDraft
from pial.study.plan import NEEDLE_WIDTH_MM
from pial.study.roles import CONTRAST_T1
from pial_app.cli import FAILED_RESULT
from pial_app.cli.export import add_new_series_arguments, new_series_patient
from pial_app.cli.inputs import add_scan_arguments, choices_as_flags, load_scan, read_masks
from pial_app.cli.terminal import terminal_progress, warn

_WIDEST_MM = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_scan_arguments(parser)
    parser.add_argument(
        "--target", metavar="MASK", type=Path, required=True, help="the lesion, whose centre is aimed at"
    )
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the plan")
    parser.add_argument("--t1c", metavar="SCAN", type=Path, help="the T1 image with contrast agent, if SCAN is not it")
    parser.add_argument("--mask", metavar="MASK", type=Path, help="the brain is given (default: it is segmented)")
    parser.add_argument(
        "--width", metavar="MM", type=float, default=NEEDLE_WIDTH_MM, help="the instrument's diameter (default: 2.5)"
    )
    parser.add_argument("--flap", action="store_true", help="also suggest a flap with burr holes")
    parser.add_argument("--study", metavar="FILE.pial", type=Path, help="also save a study for the workstation")
    parser.add_argument("--no-patient", action="store_true", help="leave the patient out of the PDF")
    add_new_series_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the plan, print the suggestions, and return the exit status."""
    if not 0 <= arguments.width <= _WIDEST_MM:
        raise PialError(f"--width is from 0 to {_WIDEST_MM} mm")
    if arguments.study is not None and arguments.study.suffix.lower() != ".pial":
        raise PialError(f"{arguments.study}: a study's name ends in .pial")
    patient, scan = new_series_patient(arguments), load_scan(arguments)
    (mask, target), warnings = read_masks(scan, arguments.mask, arguments.target)
    if target is None or not target.any():
        raise PialError(f"{arguments.target}: the mask is empty")
    with choices_as_flags():
        images = {CONTRAST_T1: read_scan(arguments.t1c)} if arguments.t1c else {}
    with terminal_progress() as progress:
        state, doubts = study_of(scan, Given(mask=mask, exclude=target, images=images), progress.part(0, 0.05))
        refuse_to_replace_others(arguments.output, state)
        draft = EditDraft(state)
        with naming(arguments.scan):
            warnings += doubts + add_hazards(draft, progress.part(0.05, 0.5))
            suggestions = suggest_paths(draft.state, state.excluded[0], arguments.width, progress.part(0.5, 0.6))
            state = take_suggestion(suggestions[0]).change(draft.state)
            if arguments.flap:
                state = suggest_flap(state, state.plan.trajectories[0], progress.part(0.6, 0.6)).change(state)
        if arguments.study is not None:
            warnings += save_new_study(arguments.study, state)
        warnings = export_navigation(
            arguments.output,
            state,
            names_patient=not arguments.no_patient,
            new_series=patient,
            suggestions=suggestions,
            doubts=warnings,
            progress=progress.part(0.6, 1),
        )
    warn(warning for warning in warnings if warning not in scan.warnings)
    for suggestion in suggestions:
        print(f"{suggestion.title}, from {place(suggestion.path.points[0])}: {suggestion.sentence}")
    return FAILED_RESULT if brain_measures(state).quality.status == FAILED else 0
