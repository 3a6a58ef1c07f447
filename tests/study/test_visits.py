"""Visits, roles, kinds and the reference image."""

import shutil
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from pial.analyses.staleness import outdated_results
from pial.editing.exchange import import_segments
from pial.editing.visit_choice import likely_visits
from pial.errors import PialError
from pial.io import read_scan, write_volume
from pial.io.masks import NamedMask
from pial.spatial.transforms import apply_affine, rigid_transform, translation
from pial.study.edits.layers import add_layer, nudge_layer, propose_fit, remove_layer, set_role
from pial.study.edits.outlines import set_exact
from pial.study.edits.reference import with_reference
from pial.study.edits.segments import add_segment, remove_segment, update_segment
from pial.study.edits.visits import assign_visit, move_earlier, set_date
from pial.study.edits.writing import compute, paint
from pial.study.kinds import suggested_kind
from pial.study.roles import guessed_role, named_role
from pial.study.state import BRAIN, State
from pial.study.storage.archive import load_study, save_study
from pial.study.storage.journal import Journal
from pial.study.storage.records import list_records
from pial.study.storage.recovery import find_abandoned
from pial.study.study import Edit, Study
from pial.study.visits import at_visit, reference_of
from pial.study.voxels import EMPTY, Block
from pial.volume import Volume
from studies import assert_holds, blank_state, cuboid, plain, stored_document

FIXTURES = Path(__file__).with_name("fixtures")
MOTION = rigid_transform((3, -2, 1), (4, -6, 9))


def centre(state, segment_id):
    return state.scan.to_world(np.argwhere(state.mask(segment_id)).mean(axis=0))


@pytest.fixture
def worked():
    """A 1 mm scan with a tumour, a speck and a path, and a coarser, turned image of the same visit."""
    state = add_segment(add_segment(blank_state((40, 40, 40)), "Tumour", kind="lesion"), "Speck")
    state = paint(state, 101, Block.of(cuboid((10, 26), (12, 28), (10, 28), shape=(40, 40, 40))))
    state = paint(state, 102, Block((30, 30, 31), np.ones((1, 1, 1), np.uint8)))
    state = replace(state, plan=state.plan.with_mark("trajectory", [(5, 5, 38), (18, 20, 19)]))
    coarse = Volume.from_array(np.zeros((40, 40, 20)), translation((-10, -10, -10)) @ np.diag([1.5, 1.5, 3, 1]))
    return add_layer(state, coarse, "FLAIR", transform=MOTION)


def test_another_reference_image_keeps_every_segment_and_path_and_is_one_undo_step(worked, tmp_path):
    study = Study(worked)
    study.apply(Edit("Reference", lambda state: with_reference(state, 1)[0]))
    moved, back = study.state, np.linalg.inv(MOTION)
    assert moved.scan is worked.layer(1).volume and [one.name for one in moved.own_segments] == ["Tumour", "Speck"]
    assert moved.volume_ml(101) == pytest.approx(worked.volume_ml(101), rel=0.05) and moved.mask(102).sum() == 1
    assert centre(moved, 101) == pytest.approx(apply_affine(back, centre(worked, 101)), abs=0.3)
    assert moved.plan.marks[0].points == pytest.approx(apply_affine(back, worked.plan.marks[0].points))
    assert "“Speck” went from 0.00 to 0.01 ml" in with_reference(worked, 1)[1][0]
    save_study(tmp_path / "moved.pial", moved)
    assert plain(load_study(tmp_path / "moved.pial")) == plain(moved)
    study.undo()
    assert plain(replace(study.state, log=())) == plain(worked)


def test_an_exact_outline_stays_manual_work_on_the_new_grid(worked):
    state = set_exact(add_segment(worked), 103, 2, 20, cuboid((5, 30), (5, 30), (0, 1), shape=(40, 40, 1))[..., 0])
    moved, warnings = with_reference(state, 1)
    assert moved.mask(103).any() and np.array_equal(compute(moved, 103, EMPTY).mask(103), moved.mask(103))
    assert any("outlined slices of “Segment 103”" in warning for warning in warnings)


def test_a_reference_image_that_would_lose_a_segment_is_refused(worked):
    with pytest.raises(PialError, match="does not reach “Tumour”"):
        with_reference(nudge_layer(worked, 1, translation((100, 0, 0))), 1)


def test_each_visit_keeps_its_own_segments_on_its_own_grid(worked, tmp_path):
    state = assign_visit(worked, 1, None)
    later = at_visit(state, 1)
    assert later.scan is worked.layer(1).volume and later.own_segments == [] and not later.plan.marks
    later = paint(later, BRAIN, Block((1, 1, 1), np.ones((2, 2, 2), np.uint8)))
    save_study(tmp_path / "visits.pial", later)
    earlier = at_visit(load_study(tmp_path / "visits.pial"), 0)
    assert (
        np.array_equal(earlier.mask(101), worked.mask(101)) and earlier.is_empty(BRAIN) and earlier.plan == worked.plan
    )
    assert earlier.layer(1).transform == pytest.approx(MOTION)
    assert at_visit(earlier, 1).volume_ml(BRAIN) == pytest.approx(8 * 1.5 * 1.5 * 3 / 1000)
    for change in (lambda: remove_layer(earlier, 1), lambda: assign_visit(earlier, 1, 0)):
        with pytest.raises(PialError, match="reference image"):
            change()
    assert len(remove_layer(state, 1).visits) == 1


def test_a_visits_images_move_together_and_dates_order_the_visits(worked):
    state = add_layer(assign_visit(worked, 1, None), blank_state().scan, "T2", visit=1)
    assert nudge_layer(state, 1, translation((1, 2, 3))).layer(2).transform == pytest.approx(translation((1, 2, 3)))
    assert [visit.id for visit in move_earlier(state, 1).visits] == [1, 0]
    dated = set_date(set_date(state, 0, "2021-03-04"), 1, "2020-12-31")
    assert [visit.id for visit in dated.visits] == [1, 0]
    for change, cause in (
        (lambda: move_earlier(dated, 0), "order of their dates"),
        (lambda: set_date(state, 0, "3/4/21"), "not a date"),
    ):
        with pytest.raises(PialError, match=cause):
            change()


def test_images_are_sorted_into_visits_by_session_or_folder(tmp_path):
    def scan(name):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_volume(tmp_path / name, blank_state().scan)
        return read_scan(tmp_path / name)

    others = "a/flair.nii", "b/t2.nii", "b/t1.nii", "c/t1_gd.nii"
    assert likely_visits(State(scan("a/t1.nii")), [scan(name) for name in others]) == [0, 1, 1, 0]
    others = "x/sub-1_ses-2_FLAIR.nii", "y/sub-1_ses-1_T2w.nii"
    assert likely_visits(State(scan("x/sub-1_ses-1_T1w.nii")), [scan(name) for name in others]) == [1, 0]


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("t1_mprage_sag", "t1"),
        ("AX T1 +C", "t1c"),
        ("sub-01_t1ce", "t1c"),
        ("t2_tirm_tra_dark-fluid", "flair"),
        ("Sag T1 FLAIR", "t1"),
        ("T2W_TSE", "t2"),
        ("T2* GRE", "other"),
        ("ep2d_diff_tra", "diffusion"),
        ("patient12", ""),
    ],
)
def test_a_name_states_a_role(name, role):
    assert named_role(name) == role


def test_the_voxels_tell_the_role_where_the_name_does_not(small_scan, reference_data):
    assert guessed_role(small_scan) == "t1"
    for role in ("t1", "t2", "flair"):
        for folder in ("visits/ms04-1", "unlabelled/ms-lesions"):
            scan = read_scan(reference_data / folder / f"{role}.nii.gz")
            assert guessed_role(Volume.from_array(scan.data, scan.affine)) == role, folder


def test_a_name_suggests_a_kind_on_import_and_decides_nothing_afterwards():
    kinds = {"Meningioma": "lesion", "Tumour bed": "other", "Frontal sinus": "other", "Sigmoid sinus": "vessel"}
    assert {name: suggested_kind(name) for name in kinds} == kinds
    state = import_segments([NamedMask(7, "Tumor", "", cuboid((1, 3), (1, 3), (1, 3)))])(blank_state())
    assert state.excluded == update_segment(state, 7, name="Geschwulst").excluded == (7,)
    assert add_segment(state, "Another tumour").excluded == (7,)


def test_a_version_2_study_with_later_twins_opens_whole():
    """Release 0.2.0 wrote it: two small layers, two segments of which one is ticked, their twins and the two maps."""
    state, stored = load_study(FIXTURES / "v2-twins.pial"), stored_document(FIXTURES / "v2-twins.pial")["state"]
    assert state.excluded == tuple(stored.pop("excluded")) != ()
    stored["kept_labels"] = stored.pop("results")
    assert_holds(stored, asdict(state))
    assert [one.name for one in state.own_segments] == ["Cyst", "Tumour", "Cyst, later", "Tumour, later"]
    assert (
        reference_of(state, state.visits[1].id).name == "Later"
        and [one.role for one in state.layers[2:]] == ["map"] * 2
    )
    assert [(one.analysis, one.is_certain) for one in outdated_results(state)] == [("change", False)]


def test_a_version_2_journal_comes_back_with_its_lesions_and_its_undo(tmp_path):
    """Release 0.2.0 added and painted a segment, ticked it as a lesion, and renamed it."""
    shutil.copy(FIXTURES / "v2.journal", tmp_path)
    (abandoned,) = find_abandoned(tmp_path)
    study = abandoned.rebuild()
    assert not abandoned.is_damaged and study.state.excluded == (101,) and study.state.segment(101).name == "Glioma"
    study.undo()
    study.undo()
    assert study.state.excluded == () and study.state.mask(101).sum() == 8


def test_a_journal_that_lost_the_opening_of_a_visit_puts_the_later_strokes_in_that_visit(worked, tmp_path):
    study, dab = Study(assign_visit(worked, 1, None)), Block((1, 1, 1), np.ones((2, 2, 2), np.uint8))
    journal = Journal.start(tmp_path, study, "head", "", pytest.fail)
    study.apply(Edit("Open", lambda state: at_visit(state, 1)))
    study.apply(Edit("Brush", lambda state: paint(state, BRAIN, dab)))
    journal.close(keep=True)
    opening, content = list_records(journal.path)[2], bytearray(journal.path.read_bytes())
    content[opening.start + 12 : opening.end] = bytes(opening.end - opening.start - 12)
    journal.path.write_bytes(content)
    state = find_abandoned(tmp_path)[0].rebuild().state
    assert at_visit(state, 1).mask(BRAIN).sum() == 8 and at_visit(state, 0).is_empty(BRAIN)


def test_a_doubted_fit_is_no_reference_and_one_role_does_not_undo_another(worked):
    with pytest.raises(PialError, match="Accept the fit"):
        with_reference(propose_fit(worked, 1, MOTION, "It may be another head."), 1)
    assert [layer.role for layer in set_role(set_role(worked, 0, "other"), 1, "other").layers] == ["other", "other"]
    assert [layer.role for layer in set_role(set_role(worked, 0, "t1c"), 1, "t1c").layers] == ["other", "t1c"]


def test_a_group_is_its_members_as_they_are(worked):
    study = Study(add_segment(worked, "Both", members=(101, 102)))
    assert study.state.volume_ml(103) == pytest.approx(worked.volume_ml(101) + worked.volume_ml(102))
    for member in (101, 102):
        study.apply(Edit("Remove", lambda state, member=member: remove_segment(state.with_block(103, EMPTY), member)))
    assert study.state.is_empty(103)
