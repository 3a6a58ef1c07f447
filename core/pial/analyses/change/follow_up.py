"""Following a patient from one visit to the next: two scans, or two layers of a study, to their change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pial.analyses.brain.pipeline import segment_head
from pial.analyses.change.carrying import carry_mask
from pial.analyses.change.compare import BrainChange, compare_visits
from pial.analyses.change.visits import Visit
from pial.errors import PialError
from pial.findings import CHECK, FAILED, OK
from pial.io.masks import NamedMask
from pial.morphology.balls import erode
from pial.priors import model as network
from pial.progress import SILENT, Progress
from pial.study.brain_settings import BrainSettings
from pial.study.edits.layers import add_layer
from pial.study.edits.segments import ensure_role, hide_tissues, update_segment
from pial.study.edits.writing import compute
from pial.study.layers import SCAN_LAYER
from pial.study.state import BRAIN, State
from pial.study.study import Edit
from pial.study.voxels import Block
from pial.tissue.model import TissueInput
from pial.volume import Volume

SUBTRACTION_LAYER, SHIFT_LAYER = "Later minus earlier", "Edge shift (mm)"
SUBTRACTION_WINDOW, SHIFT_WINDOW_MM = (-0.4, 0.4), (-1.0, 1.0)
_LEAST_INTERIOR = 0.15


@dataclass(frozen=True, eq=False)
class SegmentChange:
    """A segment's volume at each visit, and the segment as it was carried to the visit on which it was not drawn."""

    carried: NamedMask
    before_ml: float
    after_ml: float
    is_thin: bool = False
    """Whether so much of it is border that the voxels cannot hold its change."""

    @property
    def pct(self) -> float:
        """The change as a share of the earlier volume."""
        return 100 * (self.after_ml / self.before_ml - 1)


@dataclass(frozen=True, eq=False)
class FollowUp:
    """All that comparing two visits gives. `doubts` include those about each visit's own segmentation."""

    brain: BrainChange
    segments: tuple[SegmentChange, ...]
    doubts: tuple[str, ...]

    @property
    def status(self) -> str:
        """OK, CHECK or FAILED."""
        return FAILED if self.brain.brain_pct is None else CHECK if self.doubts else OK

    def figures(self) -> dict[str, Any]:
        """Return the contents of `change.json`."""
        return {
            "brain_pct": self.brain.brain_pct,
            "brain_ml": self.brain.brain_ml,
            "status": self.status,
            "findings": [{"message": doubt} for doubt in self.doubts],
            "segments": [
                {"name": row.carried.name, "before_ml": row.before_ml, "after_ml": row.after_ml, "pct": row.pct}
                for row in self.segments
            ],
            "before_to_after": self.brain.aligned.to_after.tolist(),
        }

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return the header and rows of the segments' volumes."""
        rows = [
            [row.carried.name, f"{row.before_ml:.2f}", f"{row.after_ml:.2f}", f"{row.pct:+.1f}"]
            for row in self.segments
        ]
        return ["Segment", "Earlier ml", "Later ml", "%"], rows


def follow_up(
    before: Volume, after: Volume, segments: Sequence[NamedMask] = (), progress: Progress = SILENT
) -> FollowUp:
    """Segment and compare two scans, and carry `segments` from the grid of `before` to that of `after`."""
    brain, doubts = _compared(before, after, progress.part(0, 0.8 if segments else 1))
    aligned = brain.aligned
    later = replace(after, affine=np.linalg.solve(aligned.to_after, after.affine))
    return _follow_up(brain, _carried(brain, segments, before, later, False, progress.part(0.8, 1)), doubts)


def follow_layers(state: State, earlier: int, later: int, progress: Progress) -> tuple[Edit, FollowUp]:
    """Compare two layers. The edit adds the maps as layers, and the user's segments as they lie at the other visit.

    The segments count as drawn on the scan if that is one of the two, and else on the earlier layer.
    """
    if earlier == later:
        raise PialError("Choose two different images: an earlier visit and a later one.")
    before, after = (replace(state.layer(key).volume, affine=state.layer(key).affine) for key in (earlier, later))
    drawn = [segment for segment in state.own_segments if not segment.role.startswith("visit:")]
    masks = [NamedMask(segment.id, segment.name, segment.colour, state.mask(segment.id)) for segment in drawn]
    brain, doubts = _compared(before, after, progress.part(0, 0.8 if masks else 1).unwatched())
    is_backward = later == SCAN_LAYER
    rows = _carried(brain, masks, state.scan, state.scan, is_backward, progress.part(0.8, 1))
    found = _follow_up(brain, rows, doubts)
    maps = {
        SUBTRACTION_LAYER: (brain.subtraction, SUBTRACTION_WINDOW, "grey"),
        SHIFT_LAYER: (brain.edge_shift, SHIFT_WINDOW_MM, "signed"),
    }
    blocks = [(row.carried, Block.of(row.carried.mask)) for row in found.segments]

    def change(state: State) -> State:
        state = replace(
            state, layers=tuple(layer for layer in state.layers if layer.id == SCAN_LAYER or layer.name not in maps)
        )
        if found.status == FAILED:
            return state
        # The fill of CSF and the brain's outline have the very colours of loss and growth.
        state = update_segment(hide_tissues(state), BRAIN, visible=False)
        for name, (volume, window, colour_map) in maps.items():
            state = add_layer(state, volume, name, window=window, colour_map=colour_map)
        for mask, block in blocks:
            name = f"{mask.name}, {'earlier' if is_backward else 'later'}"
            state, segment_id = ensure_role(state, f"visit:{mask.id}", name, "", filled=False)
            state = compute(state, segment_id, block)
        return state

    return Edit("Measure the change", change), found


def _follow_up(brain: BrainChange, rows: tuple[SegmentChange, ...], doubts: tuple[str, ...]) -> FollowUp:
    thin = (f"“{row.carried.name}” is too thin for its change to be trusted." for row in rows if row.is_thin)
    return FollowUp(brain, rows, (*doubts, *thin))


def _compared(before: Volume, after: Volume, progress: Progress) -> tuple[BrainChange, tuple[str, ...]]:
    visits, doubts = [], []
    for number, (name, scan) in enumerate((("Earlier", before), ("Later", after))):
        found = segment_head(TissueInput(scan), BrainSettings(), progress=progress.part(number / 4, (number + 1) / 4))
        prediction = found.priors.prediction if found.priors else None
        parts = network.BRAIN, [network.Region.DURA]
        regions = [] if prediction is None else [prediction.mask(part, scan.shape) for part in parts]
        visits.append(Visit.of(scan, found.classification.kinds(), *regions))
        doubts += [f"{name} visit: {finding.message}" for finding in found.quality.findings]
    brain = compare_visits(visits[0], visits[1], progress.part(0.5, 1))
    return brain, (*brain.doubts, *doubts)


def _carried(
    brain: BrainChange, masks: Sequence[NamedMask], grid: Volume, like: Volume, is_backward: bool, progress: Progress
) -> tuple[SegmentChange, ...]:
    """Carry masks on `grid` to the other visit, onto the grid of `like`."""
    if brain.brain_pct is None:
        return ()
    source, target = (brain.aligned.before, brain.aligned.after)[:: -1 if is_backward else 1]
    rows = []
    for number, named in enumerate(masks):
        if ml := np.count_nonzero(named.mask) * grid.voxel_ml:
            part = progress.part(number / len(masks), (number + 1) / len(masks), "Carrying the segments")
            mask, ratio = carry_mask(source, target, grid.with_data(named.mask), like, part)
            volumes = (ml * ratio, ml) if is_backward else (ml, ml * ratio)
            is_thin = erode(named.mask, (1, 1, 1), 1).sum() < _LEAST_INTERIOR * np.count_nonzero(named.mask)
            rows.append(SegmentChange(NamedMask(named.id, named.name, named.colour, mask), *volumes, bool(is_thin)))
    return tuple(rows)
