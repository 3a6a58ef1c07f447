"""Where entries may lie and which are suggested: on balls whose geometry is known, and on the sample's head."""

import json
import math
from dataclasses import replace
from unittest.mock import patch

import nibabel as nib
import numpy as np
import pytest

from pial.analyses.registry import VESSELS
from pial.analyses.runner import with_result
from pial.errors import PialError
from pial.io import read_scan, write_volume
from pial.planning import routes, vault
from pial.planning.entries import suggest_paths, take_suggestion
from pial.planning.plan_warnings import review_path, study_warnings
from pial.planning.scalp import entry_on_scalp
from pial.planning.sides import first_direction, lesion_places, seen_from
from pial.study.edits.segments import add_segment, update_segment
from pial.study.state import BRAIN, State
from pial.study.voxels import Block
from pial.volume import Volume
from pial_app.cli import main
from planning_phantom import HEAD_MM, LESION, LESION_AT, VESSEL, ball, grid, places, tilted_study, with_path

OUTWARD = np.divide(LESION_AT, math.hypot(*LESION_AT))


@pytest.fixture(scope="module")
def balls():
    state = tilted_study()
    return replace(state, anatomy=None, settings=replace(state.settings, use_atlas=False))


@pytest.fixture(scope="module")
def head(segmented_state):
    """The sample, which lies in MNI space and has no contrast agent."""
    return with_result(segmented_state, VESSELS)


def with_lesion(state, centre, mm=8):
    state = add_segment(state, "Tumour", kind="lesion")
    return state.with_block(state.segments[-1].id, Block.of(ball(state.scan, centre, mm)))


def test_with_nothing_in_the_way_the_shortest_path_comes_first(balls):
    entry, target = suggest_paths(balls, LESION)[0].path.points
    assert target == pytest.approx(LESION_AT, abs=0.3) and math.hypot(*entry) == pytest.approx(HEAD_MM, abs=0.7)
    assert math.dist(entry, target) == pytest.approx(HEAD_MM - math.hypot(*LESION_AT), abs=1.2)


@pytest.mark.parametrize("kind", ["vessel", "tract"])
def test_suggestions_go_round_a_hazard_and_say_what_each_trades(balls, kind):
    state = update_segment(balls.with_block(VESSEL, Block.of(ball(balls.scan, 37 * OUTWARD, 4))), VESSEL, kind=kind)
    found = suggest_paths(state, LESION)
    clearances = [one.review.nearest_hazard.passage.clearance_mm for one in found]
    assert len(found) == 3 and min(clearances) > 0 and clearances[0] > 2.5
    assert all(math.dist(one.path.points[0], found[0].path.points[0]) > 13 for one in found[1:])
    assert all("Against the first" in one.sentence for one in found[1:])
    assert ("≤" in found[0].sentence and "partly found" in found[0].sentence) == (kind == "tract")
    state = take_suggestion(found[0]).change(state)
    assert [path.points for path in take_suggestion(found[1], found).change(state).plan.marks] == [found[1].path.points]


def test_the_markers_of_a_frame_are_no_scalp():
    scan = grid((1.5, 1.5, 1.5), mm=140)
    x, y, z = np.moveaxis(places(scan), -1, 0)
    ear = (np.abs(x + 50) < 6) & (np.abs(y - 20) < 2) & (np.abs(z) < 6) | (np.abs(x + 45) < 8) & (
        np.hypot(y - 20, z) < 3
    )
    loop = (np.abs(x + 60) < 2) & (np.abs(np.maximum(np.abs(y), np.abs(z)) - 21) < 2)
    state = State(scan.with_data(np.float32(100) * (ball(scan, 0, HEAD_MM) | ear | loop)))
    state = with_path(state, (-30, 0, 0), (0, 0, 0))
    assert entry_on_scalp(state, state.plan.marks[0]) == pytest.approx((-HEAD_MM, 0, 0), abs=1.5)
    assert not vault.scalp_solid(state).contains([(-60, 21, 0), (-60, 0, 0), (-60, -21, 0)]).any()


@pytest.mark.parametrize(
    ("start", "direction", "fault"),
    [
        ((30, 10, 30), (0.3, 0.3, 1), ""),
        ((-40, -70, -35), (-0.7, -0.7, 0), ""),
        ((50, 0, -10), (1, 0, 0), ""),
        ((32, 40, -35), (0, 1, 0), vault.FACE),
        ((-50, -25, -45), (-1, 0, 0), vault.EAR),
        ((0, -20, -20), (0, 0, -1), vault.EDGE),
    ],
)
def test_only_the_vault_takes_an_entry(head, start, direction, fault):
    state = with_path(head, np.add(start, direction), start)
    if not fault:
        assert math.dist(entry_on_scalp(state, state.plan.marks[0]), start) > 15
    else:
        with pytest.raises(PialError, match="within the scan" if fault == vault.EDGE else fault):
            entry_on_scalp(state, state.plan.marks[0])


@pytest.mark.parametrize(
    ("entry", "target", "fault"),
    [
        ((45, 20, 68), (25, 10, 30), None),
        ((45, 20, 68), (-25, 10, 30), routes.MIDLINE),
        ((-45, -75, 60), (-25, -65, -40), routes.TENTORIUM),
        ((20, -100, -35), (-8, -8, -28), routes.BRAIN_STEM),
        ((-80, -5, 5), (-2, -5, -5), routes.DEEP_NUCLEI),
        ((-78, 10, -20), (-25, -50, -50), routes.SKULL_BASE),
    ],
)
def test_a_route_is_told_what_it_crosses(head, entry, target, fault):
    found = routes.route_faults(head.scan, vault.trusted_fit(head), entry, target)
    assert found[fault][0] if fault else not any(found.values())


def test_without_contrast_the_sinuses_are_only_expected_and_every_figure_says_so(head):
    (sinuses,) = head.own_segments
    assert sinuses.name == "Dural sinuses (expected)" and 30 < head.volume_ml(sinuses.id) < 80
    assert any("vessels are not segmented" in warning for warning in study_warnings(head))
    through, beside = (with_path(head, (x, -30, 100), (x, -30, 40)) for x in (0, 18))
    assert "It crosses “Dural sinuses (expected)”." in review_path(through, through.plan.marks[0]).warnings
    assert review_path(beside, beside.plan.marks[0]).nearest_hazard.cells[-1].startswith("≈")


def test_the_side_is_the_brains_own_and_the_first_view_is_from_there(head, balls):
    shifted = Volume.from_array(balls.scan.data, balls.scan.affine + np.outer((60, 0, 0, 0), (0, 0, 0, 1)))
    for state, side, viewpoint in (
        (with_lesion(head, (25, 35, 25)), "right side", "the right and the front"),
        (with_lesion(head, (-25, -70, 25)), "left side", "the left and behind"),
        (with_lesion(head, (0, 25, 10)), "both sides", "the left and the front"),
    ):
        (place,) = found = lesion_places(state)
        assert (place.side, seen_from(first_direction(found, (0, -20, 10)))) == (side, f"Seen from {viewpoint}")
    assert lesion_places(with_lesion(State(shifted), (42, 0, 10)))[0].side == "", "no brain, so no midline"


def test_the_commands_plan_behind_the_mastoid_and_keep_expected_sinuses_apart(head, tmp_path, capsys):
    scan, brain, target = (str(tmp_path / f"{name}.nii") for name in ("scan", "brain", "target"))
    write_volume(scan, head.scan)
    for path, mask in ((brain, head.mask(BRAIN)), (target, ball(head.scan, (24, -38, -40), 7))):
        write_volume(path, head.scan.with_data(mask.view(np.uint8)))
    assert main(["vessels", scan, "-o", scan]) == 2
    assert main(["vessels", scan, "-o", str(tmp_path / "v.nii"), "--expected", str(tmp_path / "e.nii")]) == 0
    assert read_scan(tmp_path / "e.nii").data.any() and "where the atlas expects" in capsys.readouterr().err
    assert not np.asarray(nib.load(tmp_path / "v.nii").dataobj).any()

    assert main(["plan", scan, "--target", target, "-o", str(tmp_path / "plan"), "--width", "-1"]) == 2
    with (
        patch("pial.export.navigation.write_plan_pdf", lambda path, *_, **__: path.touch()),
        patch("pial.planning.preparing._ANALYSES", ("segment", "vessels")),
    ):
        assert main(["plan", scan, "--target", target, "-o", str(tmp_path / "plan"), "--flap"]) == 0
    plan = json.loads((tmp_path / "plan" / "plan.json").read_text())
    x, y, z = plan["entry"]
    assert plan["target"] == pytest.approx((24, -38, -40), abs=1) and x > 20 and y < -65 and -62 < z < -30
    assert plan["openings"][0]["kind"] == "flap" and not any("crosses" in warning for warning in plan["warnings"])
