"""`pial vessels`: a mask of the enhancing vessels and dural sinuses, or a folder as from any analysis."""

import argparse
from pathlib import Path

import numpy as np

from pial.analyses.measures import brain_measures, segments_of
from pial.analyses.registry import VESSELS
from pial.analyses.vessels.analysis import EXPECTED_SINUSES
from pial.errors import PialError
from pial.io import write_volume
from pial.io.atomic import refuse_to_replace
from pial.io.suffixes import IMAGE_WRITERS, suffix_of
from pial.job import Outcome, analysed, naming, save_new_study, study_of
from pial_app.cli import analysis
from pial_app.cli.terminal import terminal_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    analysis.add_arguments(parser, ("FILE", "a mask of all that enhances; or a folder, for a label map and volumes"))
    parser.add_argument("--expected", metavar="FILE", type=Path, help="a mask of the sinuses that are only expected")


def run(arguments: argparse.Namespace) -> int:
    """Write the masks, print the volumes, and return the exit status."""
    if not suffix_of(arguments.output, IMAGE_WRITERS) and not arguments.expected:
        return analysis.run(arguments)
    _check_outputs(arguments)
    scan, given, warnings = analysis.read_inputs(arguments)
    with terminal_progress() as progress:
        state, doubts = study_of(scan, given, progress.part(0, 0.05))
        with naming(arguments.scan):
            state = analysed(state, {VESSELS: None}, progress.part(0.05, 1), keeps_steps=bool(arguments.study))
    result, quality = state.result(VESSELS), brain_measures(state).quality
    assert result is not None
    for path, is_expected in ((arguments.output, False), (arguments.expected, True)):
        if path is not None:
            chosen = [one for one in segments_of(state, result) if (one.role == EXPECTED_SINUSES) == is_expected]
            mask = sum((state.mask(segment.id) for segment in chosen), np.zeros(scan.shape, bool))
            write_volume(path, scan.with_data(mask.astype(np.uint8)))
    warnings += doubts + [finding.message for finding in quality.findings if finding.message not in scan.warnings]
    if arguments.study is not None:
        warnings += save_new_study(arguments.study, state)
    if state.with_role(EXPECTED_SINUSES) and not arguments.expected:
        warnings.append(f"What is only expected is not in {arguments.output}. Write it with --expected FILE.")
    return analysis.print_outcome(Outcome(state, quality, tuple(warnings)), arguments.analysis)


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse, before the work, an output that cannot be written or would replace an input."""
    if arguments.expected and arguments.expected.resolve() == arguments.output.resolve():
        raise PialError("--expected and --output name the same file")
    if arguments.study is not None and arguments.study.suffix.lower() != ".pial":
        raise PialError(f"{arguments.study}: a study's name ends in .pial")
    for path in filter(None, (arguments.output, arguments.expected)):
        if not suffix_of(path, IMAGE_WRITERS):
            raise PialError(f"{path}: end the name with one of {', '.join(IMAGE_WRITERS)}")
        refuse_to_replace(path, arguments.scan, arguments.mask, arguments.exclude, arguments.t1c)
