"""The automatic steps give way to manual work, also to work done while they ran."""

import math
from dataclasses import replace

import numpy as np
import pytest

from contour_phantoms import ellipsoid
from phantoms import dice
from pial.analyses.runner import run_analysis
from pial.analyses.staleness import outdated_results
from pial.contours.model import ContourFrame, MaskPreview, Pin
from pial.contours.raster import trace_contours
from pial.editing import brain as steps
from pial.editing.doubts import UNCHECKED, review
from pial.editing.layers import new_state
from pial.editing.propagation import add_mend
from pial.editing.tracking import propagate_segment
from pial.errors import PialError
from pial.io.label_tables import to_rgb
from pial.progress import SILENT, Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.layers import add_layer
from pial.study.edits.outlines import add_contour, remove_outline, set_exact, set_pins
from pial.study.edits.segments import add_segment, toggle_slice_lock, update_segment
from pial.study.edits.writing import compute, paint
from pial.study.state import BRAIN, State
from pial.study.voxels import Block
from pial.tissue.model import GREY, WHITE
from pial.tissue.presets import NEWBORN_CLASSES
from pial.volume import Volume

INSIDE, OUTSIDE, IN_WHITE = (60, 54, 50), (2, 2, 2), (32, 54, 54)


def dab(voxel):
    return Block(voxel, np.ones((2, 2, 2), np.uint8))


def after(step, state):
    return step(state, SILENT).change(state)


def outlined(state, truth, indices):
    for index in indices:
        for contour in trace_contours(truth.plane(BRAIN, 1, index)):
            state = add_contour(state, BRAIN, 1, index, contour)
    return state


@pytest.mark.parametrize("step", [steps.classify, steps.isolate, steps.propagate, steps.run_all])
def test_manual_work_survives_every_step(step, segmented_state):
    assert segmented_state.tissues()[IN_WHITE] == WHITE and segmented_state.mask(BRAIN)[INSIDE]
    state = paint(paint(segmented_state, BRAIN, dab(OUTSIDE)), BRAIN, dab(INSIDE), inside=False)
    state = paint(state, BRAIN + GREY, dab(IN_WHITE))
    mended = state.plane(BRAIN, 2, 70).copy()
    mended[:40] = False
    state = toggle_slice_lock(set_exact(state, BRAIN, 2, 70, mended), BRAIN, 0, 30)
    result = after(step, state)
    assert result.mask(BRAIN)[OUTSIDE] and not result.mask(BRAIN)[INSIDE]
    assert result.tissues()[IN_WHITE] == GREY and not result.mask(BRAIN + WHITE)[IN_WHITE]
    assert np.array_equal(result.plane(BRAIN, 2, 70), mended)
    assert np.array_equal(result.plane(BRAIN, 0, 30), state.plane(BRAIN, 0, 30))


def test_a_stroke_made_while_a_step_ran_is_kept(segmented_state):
    edit = steps.isolate(segmented_state, SILENT)
    result = edit.change(paint(segmented_state, BRAIN, dab(INSIDE), inside=False))
    assert not result.mask(BRAIN)[INSIDE]
    assert not result.result("segment").settings["use_balloon"]


def test_propagate_runs_what_is_missing_and_is_out_of_date_if_its_outline_goes(small_scan, segmented_state):
    state = outlined(State(small_scan), segmented_state, (25, 45, 65, 85))
    edit = steps.propagate(state, SILENT)
    assert dice(edit.change(state).mask(BRAIN), segmented_state.mask(BRAIN)) > 0.97
    assert edit.change(state).volume_ml(BRAIN + WHITE) > 400
    assert not outdated_results(edit.change(state))
    assert "the brain's outlines" in outdated_results(edit.change(remove_outline(state, BRAIN, 1, 45)))[0].message


def test_a_mend_changes_only_the_span_up_to_its_neighbours(segmented_state):
    state = after(steps.propagate, outlined(segmented_state, segmented_state, (25, 45, 65, 85)))
    mended = state.plane(BRAIN, 1, 55).copy()
    mended[:45] = False
    draft = EditDraft(set_exact(state, BRAIN, 1, 55, mended))
    add_mend(draft, BRAIN, 1, 55, SILENT)
    changed = np.flatnonzero((draft.state.mask(BRAIN) != state.mask(BRAIN)).any(axis=(0, 2)))
    assert 45 <= changed.min() < 55 < changed.max() <= 65


def test_propagating_a_mended_automatic_structure_keeps_its_volume(small_scan):
    found = ellipsoid(small_scan.shape, (32, 56, 38), (4, 10, 6))
    state = compute(add_segment(State(small_scan)), 101, Block.of(found))
    mended = found[:, 56] & (np.arange(found.shape[2]) < 41)
    state = set_exact(state, 101, 1, 56, mended)
    once = propagate_segment(state, 101, SILENT).change(state)
    twice = propagate_segment(once, 101, SILENT).change(once)
    assert not (once.mask(101) & ~found).any() and dice(once.mask(101), found) > 0.93
    assert not once.mask(101)[32, 55:58, 43].any()
    assert dice(twice.mask(101), once.mask(101)) > 0.995


def test_a_structure_is_tracked_on_the_layer_that_is_named():
    lump = ellipsoid((30, 30, 30), (15, 15, 15), (9, 8, 10))
    scan = Volume.from_array(np.full(lump.shape, 50.0), np.eye(4))
    state = add_layer(add_segment(State(scan)), scan.with_data(50.0 + 50 * lump), "FLAIR")
    state = set_exact(state, 101, 2, 15, lump[..., 15])
    assert dice(propagate_segment(state, 101, SILENT, state.layers[1].id).change(state).mask(101), lump) > 0.93


def test_one_click_runs_the_balloon_agrees_with_the_command_and_shows_the_brain(small_scan, segmented_state):
    state, previews = add_segment(new_state(small_scan), "Imported", in_3d=True), []
    result = steps.run_all(state, Progress(on_preview=previews.append)).change(state)
    kinds = [type(preview) for preview in previews]
    assert kinds.index(MaskPreview) < kinds.index(ContourFrame)
    assert dice(result.mask(BRAIN), segmented_state.mask(BRAIN)) > 0.995
    assert result.segment(BRAIN).in_3d and result.segment(BRAIN).opacity_3d < 1


def test_each_method_keeps_a_result_and_other_classes_get_their_segments(segmented_state):
    def with_tissue(state, **changes):
        return replace(state, settings=replace(state.settings, tissue=replace(state.settings.tissue, **changes)))

    state = after(steps.classify, with_tissue(segmented_state, method="gibbs"))
    assert [kept.name for kept in state.kept_labels] == ["EM with a gain field", "Gibbs adaptive clustering"]
    state = after(steps.isolate, with_tissue(state, method="em", classes=NEWBORN_CLASSES))
    assert {segment.name for segment in state.segments[1:]} == {tissue.name for tissue in NEWBORN_CLASSES}


def test_a_lesion_stays_in_the_brain(segmented_state):
    edge = (int(np.flatnonzero(segmented_state.mask(BRAIN)[:, 54, 50])[-1]), 54, 50)
    state = add_segment(segmented_state, "Lesion", kind="lesion")
    state = paint(state, state.segments[-1].id, dab(edge))
    assert after(steps.run_all, state).mask(BRAIN, dab(edge).box).all()


def test_a_lesion_belongs_to_no_structure(segmented_state):
    thalamus = dab(tuple(np.rint(segmented_state.scan.to_voxel((12, -18, 7))).astype(int).tolist()))
    state = add_segment(segmented_state, "Lesion", kind="lesion")
    state = paint(state, state.segments[-1].id, thalamus)
    state = run_analysis(state, "structures").change(state)
    around = tuple(slice(side.start - 1, side.stop + 1) for side in thalamus.box)
    assert not state.mask(49, thalamus.box).any() and state.mask(49, around).sum() > 40


def test_a_locked_brain_refuses_with_the_reason(segmented_state):
    with pytest.raises(PialError, match="“Brain” is locked"):
        steps.run_all(update_segment(segmented_state, BRAIN, locked=True), SILENT)


def test_review_is_quiet_on_a_good_result_and_finds_a_step_between_slices(segmented_state):
    state = after(steps.propagate, outlined(segmented_state, segmented_state, (25, 45, 65, 85)))
    assert review(state, BRAIN, SILENT).findings == ()
    gap = Block((0, 55, 50), np.ones((91, 2, 41), np.uint8))
    found = review(paint(state, BRAIN, gap, inside=False), BRAIN, SILENT)
    assert any(finding.axis == 1 and 55 in finding.slices for finding in found.findings)
    assert found.suggestion[0] == 1 and abs(found.suggestion[1] - 55) <= 3


def test_a_mend_keeps_what_a_pin_gave_back_to_a_neighbouring_poor_outline(segmented_state):
    brain, state = segmented_state.mask(BRAIN), segmented_state
    left = (np.arange(brain.shape[0]) < 45)[:, None]
    for index, section in ((45, brain[:, :, 45]), (26, brain[:, :, 26] & left)):
        for contour in trace_contours(section):
            state = add_contour(state, BRAIN, 2, index, contour)
    pinned = after(steps.propagate, set_pins(state, BRAIN, [Pin((60, 30, 14), True)]))
    draft = EditDraft(set_exact(pinned, BRAIN, 2, 34, pinned.plane(BRAIN, 2, 34)))
    add_mend(draft, BRAIN, 2, 34, SILENT)
    assert pinned.plane(BRAIN, 2, 26)[45:].sum() > 300
    assert np.array_equal(draft.state.plane(BRAIN, 2, 26), pinned.plane(BRAIN, 2, 26))


def test_changing_the_brain_spares_a_locked_tissue(segmented_state):
    state, grey = update_segment(segmented_state, BRAIN + GREY, locked=True), segmented_state.mask(BRAIN + GREY)
    slab = Block((40, 0, 0), np.ones((4, *grey.shape[1:]), np.uint8))
    for changed in (paint(state, BRAIN, slab, inside=False), paint(state, BRAIN, slab), compute(state, BRAIN, slab)):
        assert np.array_equal(changed.mask(BRAIN + GREY), grey)
        assert not np.array_equal(changed.mask(BRAIN), state.mask(BRAIN))


def test_review_vouches_only_for_what_it_checked(segmented_state):
    state = paint(add_segment(segmented_state), 101, dab(INSIDE))
    assert review(state, 101, SILENT).status == UNCHECKED
    assert review(state, BRAIN + WHITE, SILENT).segment_id == BRAIN


def test_new_segments_differ_in_colour_from_the_tissues_and_each_other(segmented_state):
    state = add_segment(add_segment(add_segment(segmented_state)))
    colours = [to_rgb(segment.colour) for segment in state.segments]
    assert min(math.dist(new, other) for new in colours[-3:] for other in colours if other is not new) > 60
