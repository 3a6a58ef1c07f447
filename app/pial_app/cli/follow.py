"""`pial follow`: lesions through any number of visits."""

import argparse
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from pial.analyses.follow.analysis import FollowSettings
from pial.analyses.follow.outlines import lesion_segments
from pial.analyses.follow.pairs import align
from pial.analyses.registry import FOLLOW, analysis_named
from pial.editing.exchange import import_segments
from pial.errors import PialError
from pial.io import read_scan
from pial.io.segments import read_segments
from pial.job import Given, Job, run_job, study_of, with_visit
from pial.progress import SILENT
from pial.study.brain_settings import BrainSettings
from pial.study.edits.draft import Change
from pial.study.edits.layers import propose_fit
from pial.study.edits.segments import set_kind
from pial.study.edits.visits import iso_date
from pial.study.kinds import LESION, OTHER, STRUCTURE
from pial.study.state import State
from pial.study.visits import in_visit
from pial.volume import Volume
from pial_app.cli.analysis import print_outcome
from pial_app.cli.inputs import choices_as_flags
from pial_app.cli.terminal import terminal_progress

_LARGEST_LESION_ML = 400.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("scans", metavar="SCAN", type=Path, nargs="+", help="a scan of each visit, the earliest first")
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--segments", metavar="LABELS", nargs="+", default=(), help="for each visit in turn, or -")
    add_visit_arguments(parser)


def add_visit_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that this command shares with `pial change`."""
    parser.add_argument("--lesions", action="store_true", help="find white-matter lesions that changed, on FLAIR")
    parser.add_argument("--dates", metavar="DATE", nargs="+", default=(), help="as 2020-01-31 (default: from DICOM)")
    parser.add_argument("--balloon", action="store_true", help="let the balloon draw each brain's boundary")
    parser.add_argument("--study", metavar="FILE.pial", type=Path, help="also save a study for the workstation")


def run(arguments: argparse.Namespace) -> int:
    """Write the lesions' tables and report, and return the exit status."""
    if len(arguments.scans) < 2 or len(arguments.segments) > len(arguments.scans):
        raise PialError("give the scans of at least two visits, and no more label maps than scans")
    with choices_as_flags():
        scans = [read_scan(path) for path in arguments.scans]
    labels = {at: Path(name) for at, name in enumerate(arguments.segments) if name != "-"}
    state, warnings = study_of_visits(scans, labels, arguments.dates, arguments.balloon)
    settings = (
        FollowSettings(arguments.lesions, as_given=len(labels) == len(scans)) if labels or arguments.lesions else None
    )
    job = Job(arguments.output, {FOLLOW: settings}, study=arguments.study, inputs=tuple(labels.values()))
    with terminal_progress() as progress:
        outcome = run_job(registered(state) if arguments.study else state, job, warnings, progress)
    return print_outcome(outcome, analysis_named(FOLLOW))


def study_of_visits(
    scans: Sequence[Volume], labels: Mapping[int, Path], dates: Sequence[str], use_balloon: bool
) -> tuple[State, list[str]]:
    """Return a study with a visit for each scan, in the order given, and warnings. `labels` are by visit, from 0."""
    if dates and len(dates) != len(scans):
        raise PialError(f"--dates needs {len(scans)} dates, one for each scan")
    state, warnings = study_of(scans[0], Given(BrainSettings(use_balloon=use_balloon)))
    for scan in scans[1:]:
        state = with_visit(state, scan)
    if dates:
        dated = (replace(visit, date=iso_date(date)) for visit, date in zip(state.visits, dates, strict=True))
        state = replace(state, visits=tuple(dated))
    for at, path in labels.items():
        masks, noted = read_segments(path, scans[at])
        warnings += noted
        # An empty label map of a later visit says that the lesions have gone.
        if masks or len(labels) == 1:
            state = in_visit(state, state.visits[at].id, partial(_with_lesions, change=import_segments(masks)))
    return state, warnings


def registered(state: State) -> State:
    """Return the study with each visit's scan laid on the first, so that the window's views of them are linked."""
    for earlier, later in itertools.pairwise([layer.id for layer in state.layers]):
        fixed = state.layer(earlier)
        found = align(fixed.volume, state.layer(later).volume, SILENT)
        state = propose_fit(state, later, fixed.transform @ found.transform)
    return state


def _with_lesions(state: State, change: Change) -> State:
    """A label whose name suggests no kind is a lesion, unless it is as large as a lobe or part of an atlas."""
    state = change(state)
    is_atlas = any(segment.pair and not segment.is_lesion for segment in state.own_segments)
    for segment in (one for one in lesion_segments(state) if one.kind == OTHER):
        is_lesion = not is_atlas and state.volume_ml(segment.id) < _LARGEST_LESION_ML
        state = set_kind(state, segment.id, LESION if is_lesion else STRUCTURE)
    return state
