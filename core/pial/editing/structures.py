"""The deep structures in a study: finding them, propagating one, and showing them in 3D."""

from __future__ import annotations

from functools import partial, reduce
from operator import or_

from pial.analyses.brain.tissue_segments import tissue_input
from pial.analyses.structures.catalogue import GROUPS, STRUCTURES, Structure
from pial.analyses.structures.checks import structure_findings
from pial.analyses.structures.fitting import DeepFit
from pial.analyses.structures.labelling import label_structures
from pial.analyses.structures.pipeline import FITTING_SHARE, fit_structures
from pial.errors import PialError
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.segments import ensure_role, hide_tissues, update_segment
from pial.study.edits.writing import compute
from pial.study.state import BRAIN, Segment, State
from pial.study.study import Edit
from pial.study.voxels import PROPAGATED, Block, union

_TRANSLUCENT = 0.2


class FitCache:
    """The deep atlas on the study's scan. It takes seconds to fit and is quick to use, so it is kept, but not saved."""

    def __init__(self) -> None:
        self._kept: tuple[object, DeepFit] | None = None

    def known(self, state: State) -> DeepFit | None:
        """Return the kept fit if it is still valid for `state`, else None."""
        kept = self._kept
        return kept[1] if kept is not None and kept[0] == self._key(state) else None

    def get(self, state: State, progress: Progress) -> DeepFit:
        """Return the fit for `state`, computing it if need be."""
        if (fit := self.known(state)) is None:
            priors, exclude = state.head.priors if state.head else None, tissue_input(state).exclude
            try:
                fit = fit_structures(state.scan, exclude=exclude, priors=priors, progress=progress)
            except PialError as error:
                raise PialError(f"No structures were found: {error}.") from error
            self._kept = self._key(state), fit
        return fit

    @staticmethod
    def _key(state: State) -> object:
        return state.scan, [state.block(segment_id) for segment_id in state.excluded]


def segment_of(state: State, structure: Structure) -> Segment | None:
    """Return the structure's segment, or None if the study has none."""
    return state.with_role(_role(structure))


def ensure_structure(state: State, structure: Structure) -> tuple[State, int]:
    """Return the structure's segment, added with FreeSurfer's id if that is free. A group is only outlined."""
    more = {"filled": False} if structure in GROUPS else {"wanted_id": structure.ids[0], "in_3d": True}
    return ensure_role(state, _role(structure), structure.name, structure.colour, **more)


def find_all(state: State, fits: FitCache, progress: Progress) -> tuple[Edit, list[str]]:
    """Return the edit that stores every structure, and what the user should know about it."""
    labels = label_structures(fits.get(state, progress.part(0, FITTING_SHARE)), progress.part(FITTING_SHARE, 1))
    if (lesion := tissue_input(state).exclude) is not None:
        labels[lesion] = 0
    draft = EditDraft(state)
    for key, structure in STRUCTURES.items():
        draft.add(partial(_store, structure=structure, found=Block.of(labels == key)))
    for group in GROUPS:
        draft.add(partial(_store_group, group=group))
    draft.add(look_inside)
    if not any(segment_of(state, structure) for structure in GROUPS):
        draft.add(hide_tissues)
    notes = [finding.message for finding in structure_findings(state.scan, labels)]
    present = (segment_of(state, structure) for structure in (*STRUCTURES.values(), *GROUPS))
    if kept := [segment.name for segment in present if segment and (segment.locked or _is_traced(state, segment))]:
        notes.append(f"Left as they were, being locked or propagated from your outlines: {', '.join(kept)}.")
    return draft.edit("Find the structures"), notes


def show_in_3d(state: State, segment_id: int) -> State:
    """Return the state with this segment shown inside a translucent brain."""
    return look_inside(update_segment(state, segment_id, in_3d=True))


def look_inside(state: State) -> State:
    """Make the brain's opaque surfaces translucent, since they would hide every structure."""
    for segment in state.segments:
        if (segment.id == BRAIN or (segment.within == BRAIN and segment.in_3d)) and segment.opacity_3d == 1:
            state = update_segment(state, segment.id, opacity_3d=_TRANSLUCENT)
    return state


def _store(state: State, structure: Structure, found: Block) -> State:
    state, segment_id = ensure_structure(state, structure)
    return state if _is_traced(state, state.segment(segment_id)) else compute(state, segment_id, found)


def _store_group(state: State, group: Structure) -> State:
    """Store the union of the group's members as they stand, with the user's corrections."""
    members = [ensure_structure(state, STRUCTURES[label])[1] for label in group.ids]
    box = reduce(union, (state.block(segment_id).box for segment_id in members))
    return _store(state, group, Block.at(box, reduce(or_, (state.mask(segment_id, box) for segment_id in members))))


def _is_traced(state: State, segment: Segment) -> bool:
    """Return whether the user's outlines have been propagated in it, which the atlas must not undo."""
    return bool(segment.outlines or segment.pins) and bool((state.block(segment.id).values == PROPAGATED).any())


def _role(structure: Structure) -> str:
    return f"structure:{'+'.join(map(str, structure.ids))}"
