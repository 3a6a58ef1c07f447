"""The change from the first visit to the last, as an analysis."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pial.analyses.analysis import Analysis, FoundSegment, Inputs, Measures, NoSettings, Outputs
from pial.analyses.brain.checks.check import check_result
from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.needs import BRAIN_AND_TISSUES
from pial.analyses.change.carrying import carry_mask
from pial.analyses.change.compare import compare_visits
from pial.analyses.change.report import SUBTRACTION_WINDOW, change_files, segment_changes, segments_table
from pial.analyses.change.visits import Visit
from pial.analyses.needs import SCAN, Need, at_each_visit
from pial.analyses.registry import CHANGE
from pial.findings import CHECK, FAILED, Finding
from pial.io.masks import NamedMask
from pial.morphology.balls import erode
from pial.priors import model as network
from pial.progress import Progress
from pial.study.edits.segments import hide_tissues, update_segment
from pial.study.results import Map, Result
from pial.study.state import BRAIN, Segment, State
from pial.study.voxels import Block

_SHIFT_WINDOW_MM = (-1.0, 1.0)
_LEAST_INTERIOR = 0.15


def _drawn(state: State) -> list[Segment]:
    """Return the segments that are carried: all but those that were carried here, now or by an earlier Pial."""
    own = (segment for segment in state.own_segments if not segment.role.startswith((f"{CHANGE}:", "visit:")))
    return [segment for segment in own if not state.is_empty(segment.id)]


SCANS, BRAINS = at_each_visit(SCAN), at_each_visit(BRAIN_AND_TISSUES)
DRAWN = at_each_visit(
    Need(
        "the segments",
        lambda state: [(segment.id, state.block(segment.id)) for segment in _drawn(state)],
        lambda state, _: [NamedMask(one.id, one.name, one.colour, state.mask(one.id)) for one in _drawn(state)],
    )
)


def _run(inputs: Inputs, _settings: NoSettings, progress: Progress) -> Outputs:
    """Segments are carried forwards. If only the later visit has any, those are carried back."""
    earlier, *_, later = inputs[SCANS]
    brains = {"Earlier": inputs[BRAINS][earlier], "Later": inputs[BRAINS][later]}
    source, target = (earlier, later) if inputs[DRAWN][earlier] else (later, earlier)
    masks = inputs[DRAWN][source]
    share = 0.7 if masks else 1.0
    change = compare_visits(_prepared(brains["Earlier"]), _prepared(brains["Later"]), progress.part(0, share))
    has_failed, aligned = change.brain_pct is None, change.aligned
    findings = [Finding(doubt, status=FAILED if has_failed else CHECK) for doubt in change.doubts]
    for name, brain in brains.items():
        findings += [Finding(f"{name} visit: {finding.message}") for finding in check_result(brain).findings]
    after = inputs[SCANS][later]
    grids = {
        earlier: inputs[SCANS][earlier],
        later: replace(after, affine=np.linalg.solve(aligned.to_after, after.affine)),
    }
    images, carried, rows = {earlier: aligned.before, later: aligned.after}, [], []
    for done, named in enumerate(() if has_failed else masks):
        part = progress.part(share, 1).part(done / len(masks), (done + 1) / len(masks), "Carrying the segments")
        mask, ratio = carry_mask(
            images[source], images[target], grids[source].with_data(named.mask), grids[target], part
        )
        role, looks = f"{CHANGE}:{named.id}", {"filled": False, "wanted_id": named.id}
        carried.append(FoundSegment(role, named.name, Block.of(mask), colour=named.colour, looks=looks, visit=target))
        rows.append({"id": named.id, "role": role, "ratio": float(ratio)})
        if erode(named.mask, (1, 1, 1), 1).sum() < _LEAST_INTERIOR * np.count_nonzero(named.mask):
            findings.append(Finding(f"“{named.name}” is too thin for its change to be trusted."))
    maps = (
        Map("halfway_before", "The earlier visit", change.halfway[0], is_shown=False),
        Map("halfway_after", "The later visit", change.halfway[1], is_shown=False),
        Map("subtraction", "Later minus earlier", change.subtraction, SUBTRACTION_WINDOW, is_shown=not has_failed),
        Map("edge_shift", "Edge shift (mm)", change.edge_shift, _SHIFT_WINDOW_MM, "signed", not has_failed),
    )
    data = {"segments": rows, "drawn_at": source, "carried_to": target, "before_to_after": aligned.to_after.tolist()}
    return Outputs(
        tuple(carried),
        maps,
        figures={"brain_pct": change.brain_pct, "brain_ml": change.brain_ml},
        findings=tuple(findings),
        data=data,
        change=None if has_failed else _without_fills,
    )


def _prepared(brain: CheckedBrain) -> Visit:
    parts = network.BRAIN, [network.Region.DURA]
    regions = [] if brain.prediction is None else [brain.prediction.mask(part, brain.scan.shape) for part in parts]
    return Visit.of(brain.scan, brain.healthy_tissues, *regions)


def _without_fills(state: State) -> State:
    """Hide the fill of CSF and the brain's outline, which have the very colours of loss and growth."""
    return update_segment(hide_tissues(state), BRAIN, visible=False)


def _measure(state: State, result: Result) -> Measures:
    rows = segment_changes(state, result)
    return Measures(result.findings, figures=result.figures, tables=(segments_table(rows),) if rows else ())


ANALYSIS = Analysis(
    CHANGE,
    "Change between visits",
    1,
    (SCANS, BRAINS, DRAWN),
    NoSettings,
    _run,
    action="Measure the change",
    spans_visits=True,
    measure=_measure,
    files=change_files,
)
