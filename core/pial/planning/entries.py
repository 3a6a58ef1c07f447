"""Suggesting paths to a lesion: the few best entries on the vault, by their length and their clearance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pial.errors import PialError
from pial.measure.clearance import entry_clearances
from pial.morphology.balls import dilate
from pial.planning.lesion_planning import centre_of
from pial.planning.plan_warnings import PathReview, review_path
from pial.planning.scalp import hazard_mask, obstacles, possible_entries
from pial.planning.segment_kinds import is_sinus
from pial.planning.vault import Scalp, require_scalp
from pial.progress import SILENT, Progress
from pial.spatial.transforms import apply_affine
from pial.study.plan import NEEDLE_WIDTH_MM, Mark
from pial.study.state import State
from pial.study.study import Edit
from pial.surface.camera import as_point
from pial.volume import Array

MOST_SUGGESTIONS = 3

_FROM_BORDER_MM = 10.0
"""An entry leaves room on the vault for the smallest craniotomy, which is twice this wide."""
_ENOUGH_MM, _WANTED_MM = 10.0, 3.0
_WANTED_FROM_SINUS_MM = 5.0
"""A sinus lies against the skull, where the opening is wider than the instrument."""
_TOUCHING_MM = 0.5
"""The distance map is good to this."""
_AT_LESION_MM = 3.0
# Each of these is the extra length of path, in mm, that is worth going to gain or avoid something.
_PER_CLEAR_MM, _PER_LACKING_MM, _FOR_TOUCHING, _FOR_TOUCHING_A_SINUS = 1.5, 5.0, 50.0, 200.0
_LONGEST_DETOUR_MM, _APART_MM = 35.0, 15.0


@dataclass(frozen=True)
class Suggestion:
    """A path, what it is best at, and what it trades for that."""

    title: str
    path: Mark
    review: PathReview
    trade: str = ""

    @property
    def length_mm(self) -> float:
        """From entry to target."""
        return math.dist(*self.path.points)

    @property
    def sentence(self) -> str:
        """The length, the nearest hazard, and how they compare with those of the first suggestion."""
        nearest = self.review.nearest_hazard
        clearance = "Nothing to keep clear of is segmented." if nearest is None else nearest.sentence
        return f"{self.length_mm:.0f} mm long. {clearance} {self.trade}".strip()


def suggest_paths(
    state: State, segment_id: int, width_mm: float = NEEDLE_WIDTH_MM, progress: Progress = SILENT
) -> list[Suggestion]:
    """Return up to three paths from the vault to a segment's centre, the one to prefer first.

    Routes that the atlas objects to are offered only if there are no others.
    """
    scalp, target = require_scalp(state, progress.part(0, 0.3)), centre_of(state, segment_id)
    entries = _candidates(scalp, target)
    progress.report(0.4, "Comparing the entries")
    aimed = Mark("trajectory", "", (as_point(target),) * 2, width_mm)
    hazards, sinuses = hazard_mask(state, aimed), np.zeros(state.scan.shape, bool)
    for sinus in filter(is_sinus, obstacles(state, aimed)):
        sinuses |= state.mask(sinus.id)
    # Every path comes as close to the vessels on the lesion's own surface, which would make all entries look alike.
    beyond_lesion = hazards & ~dilate(state.mask(segment_id), state.scan.spacing, _AT_LESION_MM)
    from_any, from_sinuses, clearances = (
        entry_clearances(state.scan, mask, target, entries, enough_mm + width_mm / 2, progress) - width_mm / 2
        for mask, enough_mm in ((hazards, _WANTED_MM), (sinuses, _WANTED_FROM_SINUS_MM), (beyond_lesion, _ENOUGH_MM))
    )
    risks = _FOR_TOUCHING * (from_any < _TOUCHING_MM) + _FOR_TOUCHING_A_SINUS * (from_sinuses < _TOUCHING_MM)
    chosen = _best(entries, np.linalg.norm(entries - target, axis=1), clearances, from_sinuses, risks)
    found: list[Suggestion] = []
    for title, entry in chosen:
        progress.report(0.6 + 0.4 * len(found) / len(chosen), "Measuring the paths")
        on_skin = scalp.along(target, entry - target)
        # The candidates are the centres of voxels, just under the skin.
        is_near = on_skin is not None and math.dist(on_skin, entry) < 2 * scalp.skin.spacing.max()
        start = on_skin if on_skin is not None and is_near else entry
        path = Mark("trajectory", title, (as_point(start), as_point(target)), width_mm)
        found.append(Suggestion(title, path, review_path(state, path, progress.unreported())))
    if len(found) == 1:
        return [replace(found[0], trade=f"No entry {_APART_MM:.0f} mm or more from this one is as safe.")]
    return [found[0], *(replace(other, trade=_trade(other, found[0])) for other in found[1:])]


def take_suggestion(suggestion: Suggestion, offered: Sequence[Suggestion] = ()) -> Edit:
    """Return the edit that adds a suggested path, in place of any of those `offered` that is still as it was added."""

    def change(state: State) -> State:
        plan, points = state.plan, suggestion.path.points
        for index, mark in enumerate(plan.marks):
            if mark.kind == "trajectory" and any(mark.points == other.path.points for other in offered):
                return replace(state, plan=plan.with_changed_mark(index, points=points))
        plan = plan.with_mark("trajectory", points)
        return replace(state, plan=plan.with_changed_mark(len(plan.marks) - 1, width_mm=suggestion.path.width_mm))

    return Edit("Take a suggested path", change)


def _candidates(scalp: Scalp, target: Array) -> Array:
    """Return the points of the vault that an instrument can reach, and whose routes have the fewest faults."""
    entries = apply_affine(scalp.skin.affine, possible_entries(scalp, target, _FROM_BORDER_MM))
    outward = (entries - target) / np.linalg.norm(entries - target, axis=1, keepdims=True)
    entries = entries[~scalp.skin.contains(entries + np.multiply.outer(np.arange(6, 30, 2), outward)).any(axis=0)]
    if not len(entries):
        raise PialError("The scan shows no scalp over the cranial vault. Place the entry by hand.")
    return entries


def _best(
    entries: Array, lengths: Array, clearances: Array, from_sinuses: Array, risks: Array
) -> list[tuple[str, Array]]:
    """Return the titles and entries of the best balance, a shorter path and a clearer one, where those lie apart."""
    lacking_mm = np.maximum(_WANTED_MM - clearances, 0) + np.maximum(_WANTED_FROM_SINUS_MM - from_sinuses, 0)
    balance = lengths + risks + _PER_LACKING_MM * lacking_mm - _PER_CLEAR_MM * clearances
    first = int(balance.argmin())
    is_offered = (risks <= risks[first]) & (lengths <= lengths[first] + _LONGEST_DETOUR_MM)
    is_offered &= from_sinuses >= min(from_sinuses[first], _WANTED_MM)
    chosen = {first: "Best balance"}
    aims = (
        ("Shorter", lengths, lengths < lengths[first] - 2),
        ("Clearer", lengths / 100 - clearances, clearances > clearances[first] + 1),
        ("Another way", balance, is_offered),
        ("A third way", balance, is_offered),
    )
    for title, costs, is_better in aims:
        is_apart = np.linalg.norm(entries[:, None] - entries[list(chosen)], axis=2).min(axis=1) >= _APART_MM
        if len(chosen) < MOST_SUGGESTIONS and (is_fit := is_offered & is_better & is_apart).any():
            chosen[int(np.where(is_fit, costs, np.inf).argmin())] = title
    return [(title, entries[index]) for index, title in chosen.items()]


def _trade(other: Suggestion, first: Suggestion) -> str:
    """Return how a path differs from the first: in length, and at the hazards where it gains and loses most."""
    longer = round(other.length_mm) - round(first.length_mm)
    words = [f"{abs(longer)} mm {'longer' if longer > 0 else 'shorter'}" if longer else "as long"]
    before = {met.name: min(met.passage.clearance_mm, _ENOUGH_MM) for met in first.review.hazards}
    gains = sorted(
        (min(met.passage.clearance_mm, _ENOUGH_MM) - before.get(met.name, _ENOUGH_MM), met.name)
        for met in other.review.hazards
    )
    if gains and gains[-1][0] >= 0.5:
        words.append(f"further from “{gains[-1][1]}”")
    if gains and gains[0][0] <= -0.5:
        words.append(f"nearer to “{gains[0][1]}”")
    return f"Against the first: {', '.join(words)}."
