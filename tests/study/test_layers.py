from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pial.analyses.brain.tissue_segments import tissue_input
from pial.editing.layers import add_label_map, new_state
from pial.editing.opening import Images, add_images, gather_images
from pial.editing.scan_choice import best_scan, is_label_map, title_of
from pial.errors import PialError
from pial.io import read_scan, write_volume
from pial.spatial.transforms import rigid_transform, shift_and_turn, translation
from pial.study.edits.draft import EditDraft
from pial.study.edits.layers import add_layer, move_layer, nudge_layer, remove_layer, rename_layer, use_as_channel
from pial.study.edits.reference import with_reference
from pial.study.edits.segments import add_segment, set_kind
from pial.study.edits.writing import paint
from pial.study.layers import SCAN_LAYER
from pial.study.state import BRAIN
from pial.study.storage.archive import load_study, save_study
from pial.study.study import Edit, Study
from pial.study.voxels import Block
from pial.tissue.model import WHITE
from pial.volume import Volume
from studies import blank_state, cuboid, other_contrast, plain


@pytest.fixture
def state():
    """Layer 1 holds the scan's voxels, placed 2 mm to the right."""
    state = blank_state()
    return add_layer(state, replace(state.scan), "T2", transform=translation((2, 0, 0)))


def test_a_layer_is_resampled_once_for_each_place_it_is_moved_to(state):
    voxels = state.layer_voxels(1)
    assert np.array_equal(voxels[2:], state.scan.data[:-2]) and np.isnan(voxels[:2]).all()
    assert rename_layer(state, 1, "FLAIR").layer_voxels(1) is voxels
    assert np.array_equal(nudge_layer(state, 1, translation((1, 0, 0))).layer_voxels(1)[3:], state.scan.data[:-3])
    assert move_layer(state, 1, np.eye(4)).layer_voxels(1) is state.scan.data


def test_only_ticked_layers_are_classified_with(state):
    assert tissue_input(state).channels == ()
    (channel,) = tissue_input(use_as_channel(state, 1, True)).channels
    assert channel is state.layer_voxels(1)


def test_the_scan_stays_put_and_no_layer_is_mirrored(state):
    for change in (
        lambda: remove_layer(state, SCAN_LAYER),
        lambda: move_layer(state, SCAN_LAYER, translation((1, 0, 0))),
        lambda: move_layer(state, 1, np.diag([-1, 1, 1, 1])),
        lambda: rename_layer(state, 7, "Gone"),
    ):
        with pytest.raises(PialError):
            change()


def test_a_removed_layers_id_is_not_given_out_again(state):
    assert [layer.id for layer in add_layer(remove_layer(state, 1), state.scan, "T2").layers] == [0, 2]
    assert add_layer(state, state.scan, "T2").layers[-1].name == "T2 (2)"


def test_layers_are_saved_on_their_own_grids(state, tmp_path):
    state = add_layer(state, blank_state((3, 4, 5), (4, 3, 2)).scan, "CT", window=(0.0, 80.0), accepted=False)
    save_study(tmp_path / "work.pial", state)
    loaded = load_study(tmp_path / "work.pial")
    assert plain(loaded) == plain(state) and loaded.layers[0].volume is loaded.scan


def test_nudging_a_layer_does_not_crowd_out_the_undo_history(state):
    study = Study(add_layer(state, blank_state((64, 64, 64)).scan, "Large"))
    study.history.budget = 100_000
    for _ in range(10):
        study.apply(Edit("Nudge", lambda state: nudge_layer(state, 2, translation((1, 0, 0)))))
    assert len(study.history.done) == 10


def test_another_layer_becomes_the_scan_with_the_alignment_kept(state):
    swapped = with_reference(state, 1)[0]
    assert swapped.scan is state.layer(1).volume and [layer.name for layer in swapped.layers] == ["T2", "Scan"]
    assert np.array_equal(swapped.layer_voxels(1)[:-2], state.scan.data[2:])


def test_a_label_map_on_a_layers_grid_moves_with_it(tmp_path):
    state, coarse = blank_state(), blank_state((6, 10, 8), (2, 1, 1)).scan
    state = add_layer(state, coarse, "FLAIR", transform=translation((0, 3, 0)))
    write_volume(tmp_path / "lesion.nii", coarse.with_data(cuboid((1, 4), (1, 3), (2, 5), shape=coarse.shape)))
    change, _ = add_label_map(state, read_scan(tmp_path / "lesion.nii"))
    lesion = change(state).segments[-1]
    assert lesion.name == "lesion" and set(np.nonzero(change(state).mask(lesion.id))[1]) == {4, 5}


def test_a_header_that_is_15_mm_and_15_degrees_off_is_put_right(small_scan):
    motion = rigid_transform((9, -12, 0), (9, 0, 12))
    draft = EditDraft(new_state(small_scan))
    assert add_images(draft, Images([other_contrast(small_scan, motion)])) == []
    layer = draft.state.layers[1]
    assert max(shift_and_turn(layer.transform @ motion, (0, 0, 0))) < 1
    assert (layer.accepted, layer.doubt) == (False, "")


def test_an_image_that_cannot_be_registered_is_added_with_a_doubt(state):
    draft = EditDraft(state)
    add_images(draft, Images([state.scan.with_data(np.ones(state.scan.shape))]))
    assert "one value throughout" in draft.state.layers[-1].doubt and not draft.state.layers[-1].accepted


def named_scan(name, spacing, lowest=0):
    values = np.full(np.ceil(np.divide(100, spacing)).astype(int), lowest, np.int16)
    values[len(values) // 2 :] = 40
    volume = Volume.from_array(values, np.diag([*spacing, 1]))
    return replace(volume, source=replace(volume.source, path=f"{name}.nii"))


@pytest.mark.parametrize(
    "ranked",
    [
        [("sub-1_T1w", (2, 2, 2)), ("flair", (1.5, 1.5, 1.5))],
        [("3D MPRAGE", (2, 2, 2)), ("t1_se", (1.5, 1.5, 3))],
        [("flair", (2, 2, 2)), ("t1", (2, 2, 6))],
        [("t1", (2, 2, 2)), ("t1_gd", (2, 2, 2)), ("t1ce", (2, 2, 2)), ("pat1", (2, 2, 2))],
        [("t2", (2, 2, 5)), ("planning", (2, 2, 2), -1000), ("t1 localizer", (2, 2, 2))],
    ],
)
def test_the_scan_to_segment_is_a_fine_t1_if_there_is_one(ranked):
    scans = [named_scan(*description) for description in ranked]
    assert best_scan(scans) is scans[0] and best_scan(scans[::-1]) is scans[0]


def test_label_maps_are_told_from_scans(small_scan):
    blocks = np.kron(np.arange(216).reshape(6, 6, 6), np.ones((5, 5, 1), int))
    assert is_label_map(Volume.from_array(blocks, np.eye(4))) and is_label_map(
        small_scan.with_data(small_scan.data > 9)
    )
    assert not is_label_map(small_scan) and not is_label_map(other_contrast(small_scan))


@pytest.mark.parametrize(
    ("path", "title"),
    [
        ("/data/ms01-1/t1.nii.gz", "ms01-1/t1.nii.gz"),
        ("/subjects/bert/mri/orig.mgz", "bert/mri/orig.mgz"),
        ("/data/100307/T1w.nii", "100307/T1w.nii"),
        ("/bids/sub-01/anat/sub-01_T1w.nii.gz", "sub-01_T1w.nii.gz"),
        ("/t1.nii", "t1.nii"),
    ],
)
def test_a_title_takes_in_folders_until_it_tells_something(path, title):
    assert title_of(Path(path)) == title


def test_sidecars_are_passed_over_and_an_unreadable_file_is_named(tmp_path):
    write_volume(tmp_path / "t1.nii", blank_state().scan)
    for name in ("t1.json", "t2.nii"):
        (tmp_path / name).write_text("{}")
    images = gather_images(sorted(tmp_path.iterdir()))
    assert len(images.scans) == 1 and ["t2.nii" in warning for warning in images.warnings] == [True]


def test_an_excluded_lesion_is_no_tissue_for_as_long_as_it_is_excluded(segmented_state):
    white = segmented_state.mask(BRAIN + WHITE)
    lesion = cuboid((25, 40), (45, 60), (45, 60), shape=white.shape)
    state = add_segment(segmented_state, "Lesion")
    state = paint(state, state.segments[-1].id, Block.of(lesion))
    excluded = set_kind(state, state.segments[-1].id, "lesion")
    assert (white & lesion).any() and not excluded.tissues()[lesion].any()
    assert np.array_equal(excluded.mask(BRAIN + WHITE), white & ~lesion)
    assert np.array_equal(excluded.mask(BRAIN), state.mask(BRAIN))
    assert excluded.blocks(BRAIN + WHITE) != state.blocks(BRAIN + WHITE), "cached volumes and surfaces are made again"
    assert [segment.name for segment in excluded.segments_at(tuple(np.argwhere(white & lesion)[0]))] == [
        "Brain",
        "Lesion",
    ]
