"""Depths, outlines, margins and the scalp, on balls whose geometry is known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from pial.errors import PialError
from pial.planning.entries import suggest_paths
from pial.planning.lesion_planning import (
    add_margin,
    centre_of,
    depth_of,
    lesion_outline,
    short_margins,
)
from pial.planning.scalp import CLEARANCE_SCALE, clearance_colouring, entry_on_scalp
from pial.study.edits.writing import paint
from pial.study.state import BRAIN
from pial.study.voxels import Block
from pial.surface.colouring import gradient, palette_of
from planning_phantom import (
    BRAIN_MM,
    HEAD_MM,
    LESION,
    LESION_AT,
    LESION_MM,
    VESSEL,
    VESSEL_AT,
    VESSEL_MM,
    ball,
    tilted_study,
    with_path,
)

OFF_CENTRE_MM = math.hypot(*LESION_AT)
OUTWARD = np.divide(LESION_AT, OFF_CENTRE_MM)


@pytest.fixture(scope="module")
def study():
    return tilted_study()


def test_depth_below_cortex_and_scalp(study):
    depth = depth_of(study, LESION)
    assert depth.below_cortex_mm == pytest.approx(BRAIN_MM - OFF_CENTRE_MM - LESION_MM, abs=0.8)
    assert depth.below_scalp_mm == pytest.approx(HEAD_MM - OFF_CENTRE_MM - LESION_MM, abs=0.8)


def test_a_stripped_scan_has_no_scalp_and_says_so(study):
    stripped = replace(study, scan=study.scan.with_data(100 * study.mask(BRAIN).astype(np.float32)))
    depth = depth_of(stripped, LESION)
    assert depth.below_scalp_mm is None and "no scalp" in depth.sentence
    assert depth.below_cortex_mm == pytest.approx(BRAIN_MM - OFF_CENTRE_MM - LESION_MM, abs=0.8)
    with pytest.raises(PialError, match="skull-stripped"):
        suggest_paths(stripped, LESION)


def test_the_outline_lies_on_cortex_and_scalp_round_the_line_of_the_path(study):
    path = with_path(study, np.add(LESION_AT, (0, 0, 50)), LESION_AT).plan.marks[0]
    outline = lesion_outline(study, LESION, path)
    assert outline.size_mm == pytest.approx((2 * LESION_MM,) * 2, abs=1.2)
    for (line,), radius in ((outline.on_cortex, BRAIN_MM), (outline.on_scalp, HEAD_MM)):
        assert np.linalg.norm(line, axis=1) == pytest.approx(radius, abs=0.8)
        assert np.linalg.norm(line[:, :2] - LESION_AT[:2], axis=1) == pytest.approx(LESION_MM, abs=0.9)
        assert line[:, 2].min() > LESION_AT[2] and line[0] == pytest.approx(line[-1])
    assert math.hypot(*entry_on_scalp(study, path)) == pytest.approx(HEAD_MM, abs=0.7)


def test_the_centre_is_that_of_the_piece_clicked_and_lies_inside_it(study):
    other = ball(study.scan, (20, 0, 0), 12) & ~ball(study.scan, (17, 0, 0), 9)
    two = paint(study, LESION, Block.of(other))
    assert centre_of(two, LESION, near=(-25, 0, 10)) == pytest.approx(LESION_AT, abs=0.3)
    assert other[tuple(np.rint(study.scan.to_voxel(centre_of(two, LESION, near=(32, 0, 0)))).astype(int))]


def test_a_margin_replaces_the_last_one_and_is_flagged_once_its_lesion_grows(study):
    state = add_margin(study, LESION, 3).change(study)
    state = add_margin(state, LESION, 6).change(state)
    (margin,) = state.segments[len(study.segments) :]
    radius = (state.volume_ml(margin.id) * 750 / math.pi) ** (1 / 3)
    assert margin.name == "Lesion + 6 mm" and radius == pytest.approx(LESION_MM + 6, abs=0.7)
    assert not short_margins(state)
    assert short_margins(paint(state, LESION, Block.of(ball(study.scan, LESION_AT, LESION_MM + 2)))) == [margin]


def test_a_margin_reaches_across_slices_that_are_thicker_than_it():
    thick = tilted_study((2, 2, 6.5))
    state = add_margin(thick, LESION, 5).change(thick)
    lesion, margin = (state.mask(key).any(axis=(0, 1)).sum() for key in (LESION, state.segments[-1].id))
    assert margin == lesion + 2


def test_the_scalp_is_coloured_by_the_clearance_from_each_entry(study):
    state = with_path(replace(study, anatomy=None), HEAD_MM * OUTWARD, LESION_AT)
    path, apart = state.plan.marks[0], math.dist(LESION_AT, VESSEL_AT)
    towards = np.subtract(VESSEL_AT, LESION_AT) / apart
    colouring = clearance_colouring(state, path)
    for miss_mm in (0, 9.5, 12, 25):
        turn = math.asin(miss_mm / apart)
        aimed = replace(path, points=(tuple(LESION_AT + towards * math.cos(turn) + (0, math.sin(turn), 0)), LESION_AT))
        (colour,) = colouring.at(entry_on_scalp(state, aimed)[None], palette_of(["#000000"])).astype(int)
        scale = np.linspace(0, 10, 101)
        shown_mm = scale[np.abs(gradient(CLEARANCE_SCALE, scale) - colour).sum(axis=1).argmin()]
        assert shown_mm == pytest.approx(np.clip(miss_mm - VESSEL_MM - path.width_mm / 2, 0, 10), abs=1)
    with pytest.raises(PialError, match="nothing to keep clear of"):
        clearance_colouring(replace(state, plan=state.plan.with_avoidance(VESSEL, False)), path)


def test_the_scalp_is_red_over_the_central_gyri_unless_the_target_lies_in_them(study):
    def colour(entry, target):
        state = with_path(study, entry, target)
        colours = clearance_colouring(state, state.plan.marks[0])
        return colours.at(entry_on_scalp(state, state.plan.marks[0])[None], palette_of(["#000000"]))[0].tolist()

    red, green = gradient(CLEARANCE_SCALE, np.array([0, 10])).tolist()
    assert colour((-30, 6, 34), LESION_AT) == red and colour((-18, 40, 14), LESION_AT) == green
    assert colour((-32, 12, 32), (-26, 9, 26)) != red
