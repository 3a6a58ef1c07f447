"""`pial tracts` on a phantom whose head lies elsewhere than the reference's, and the study that it saves."""

import json
from dataclasses import replace
from unittest.mock import patch

import nibabel as nib
import numpy as np
import pytest

from diffusion_phantom import RADIUS_MM, course, distances, save_series
from pial.analyses.staleness import outdated_results
from pial.cohort.companions import group_scans
from pial.editing.tracts import Selection, add_tract, import_streamlines, track_selection
from pial.errors import PialError
from pial.export.navigation import export_navigation
from pial.io import write_volume
from pial.io.details import Patient
from pial.io.discovery import FoundScan
from pial.io.segments import read_segments
from pial.io.streamlines import read_streamlines, write_streamlines
from pial.progress import SILENT
from pial.spatial.transforms import apply_affine, rigid_transform, translation
from pial.study.edits.layers import nudge_layer
from pial.study.edits.reference import with_reference
from pial.study.edits.segments import add_segment
from pial.study.edits.writing import compute, paint
from pial.study.storage.archive import load_study
from pial.study.tracts import diffusion_layer, streamlines_of
from pial.study.voxels import Block
from pial_app.cli import main

POSE = rigid_transform((6, -9, 12), (8, -4, 10))
FOUND = ["corticospinal_right", "arcuate_left", "arcuate_right", "optic_radiation_left", "optic_radiation_right"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, diffusion_phantom, small_scan):
    folder = tmp_path_factory.mktemp("tracts")
    dwi = save_series(folder / "dwi.nii.gz", diffusion_phantom.series(), POSE)
    write_volume(folder / "t1.nii.gz", small_scan)
    words = ["tracts", dwi, "--reference", folder / "t1.nii.gz", "-o", folder / "out", "--study", folder / "s.pial"]
    with patch("pial.analyses.tracts.finding._SEEDS", 2000):
        assert main(list(map(str, words))) == 0
    return folder


@pytest.fixture(scope="module")
def state(folder):
    return load_study(folder / "s.pial")


def with_ball(state, centre, radius_mm):
    points = state.scan.to_world(np.moveaxis(np.indices(state.scan.shape), 0, -1))
    state = add_segment(state)
    return compute(state, state.segments[-1].id, Block.of(np.linalg.norm(points - centre, axis=-1) <= radius_mm))


@pytest.mark.parametrize("key", FOUND)
def test_each_tract_follows_its_own_course_on_its_own_side(folder, key):
    mask = nib.load(folder / "out" / f"{key}.nii.gz")
    voxels = apply_affine(mask.affine, np.argwhere(mask.get_fdata()))
    for points in (np.concatenate(read_streamlines(folder / "out" / f"{key}.tck")), voxels):
        astray, missed = distances(points, key)
        assert np.mean(astray < RADIUS_MM + 4) > 0.65 and missed.max() < 5


def test_an_interrupted_tract_is_reported_and_not_drawn(folder):
    assert not list((folder / "out").glob("corticospinal_left*"))
    verdict = json.loads((folder / "out" / "tracts.json").read_text())
    assert [one["message"][:35] for one in verdict["findings"]] == ["Left corticospinal tract: not found"]
    assert verdict["status"] == "check" and verdict["figures"]["off_median_mm"] < 1
    assert "crossing fibres" in verdict["limits"]
    assert "Left corticospinal tract,not found" in (folder / "out" / "tracts.csv").read_text()


def test_the_directions_are_turned_into_the_references_space(folder):
    image, (points, tangents) = nib.load(folder / "out" / "directions.nii.gz"), course("corticospinal_right")
    voxels = np.rint(apply_affine(np.linalg.inv(image.affine), points)).astype(int)
    assert np.median(np.abs((image.get_fdata()[tuple(voxels.T)] * tangents).sum(axis=1))) > np.cos(np.radians(4))


def test_a_flipped_table_writes_nothing_and_names_the_flag(tmp_path, diffusion_phantom, capsys):
    dwi = save_series(tmp_path / "dwi.nii", diffusion_phantom.series(8), table_signs=(-1, 1, 1))
    assert main(["tracts", str(dwi), "-o", str(tmp_path / "out")]) == 2
    said = capsys.readouterr().err
    assert "left–right axis is flipped" in said and "--correct-table" in said and not (tmp_path / "out").exists()


def test_the_export_for_navigation_holds_a_tract_and_its_doubts(state, tmp_path):
    tract = state.with_role("tract:corticospinal_right")
    with patch("pial.export.navigation.write_plan_pdf"):
        export_navigation(tmp_path, state, [tract], new_series=Patient("Doe, Jane", "7"))
    (streamlines,), (_surface,) = (tmp_path.glob(f"segment-*corticospinal*.{suffix}") for suffix in ("tck", "stl"))
    assert distances(np.concatenate(read_streamlines(streamlines)), "corticospinal_right")[1].max() < 5
    (segment,), _ = read_segments(tmp_path / "seg.dcm", state.scan)
    assert segment.name == tract.name and np.array_equal(segment.mask, state.mask(tract.id))
    contents = (tmp_path / "contents.txt").read_text()
    assert "Left corticospinal tract: not found" in contents and "miss crossing fibres" in contents


def test_a_batch_gives_a_case_its_diffusion_series(folder, tmp_path):
    t1, dwi = FoundScan(folder / "t1.nii.gz"), FoundScan(folder / "dwi.nii.gz")
    cases = group_scans([t1, dwi], [t1.path, dwi.path], tmp_path, False, SILENT, with_diffusion=True)
    assert [(scan, [one.role for one in others]) for scan, others in cases.items()] == [(t1, ["diffusion"])]


def test_moving_the_series_puts_its_tracts_out_of_date(state):
    assert not outdated_results(state)
    (reason,) = outdated_results(nudge_layer(state, diffusion_layer(state).id, translation((2, 0, 0))))
    assert "the diffusion series" in reason.message


def test_erasing_part_of_a_tract_cuts_its_streamlines(state):
    tract = state.with_role("tract:corticospinal_right")
    above = np.zeros(state.scan.shape, bool)
    above[:, :, round(state.scan.to_voxel((0, 0, 40))[2]) :] = True
    whole, cut = (streamlines_of(one, tract) for one in (state, paint(state, tract.id, Block.of(above), inside=False)))
    assert sum(map(len, whole)) == len(state.result("tracts").streamlines[0].points)
    assert np.concatenate(cut)[:, 2].max() < 41 < np.concatenate(whole)[:, 2].max()


def test_tracking_goes_through_near_and_not_through_segments(state):
    curve = course("arcuate_right")[0]
    for centre, radius_mm in ((curve[60], 4), (curve[150], 4), (curve[120], 12), (curve[150] + (8, 0, 0), 2.5)):
        state = with_ball(state, centre, radius_mm)
    front, back, between, beside = (segment.id for segment in state.segments[-4:])
    lines = track_selection(state, Selection(through=(front, back)))
    assert len(lines) > 200 and np.mean(distances(np.concatenate(lines), "arcuate_right")[0] < RADIUS_MM + 2) > 0.8
    assert not track_selection(state, Selection(through=(front, back), avoided=(between,)))
    touching, near = (
        track_selection(state, Selection((front, beside))),
        track_selection(state, Selection((front,), (beside,))),
    )
    assert len(near) > 50 + 3 * len(touching)


@pytest.mark.parametrize("space", [np.eye(4), POSE], ids=["reference", "series"])
def test_imported_streamlines_land_on_their_fibres_from_either_space(state, tmp_path, space):
    curve = course("arcuate_left")[0]
    write_streamlines(path := tmp_path / "my_tract.trk", [apply_affine(space, curve[::12])], state.scan)
    change, warnings = import_streamlines(path, state)
    tract = (state := change(state)).segments[-1]
    assert (tract.name, tract.kind, len(warnings)) == ("my tract", "tract", int(space is POSE))
    assert np.abs(streamlines_of(state, tract)[0] - curve[::12]).max() < 1.5
    assert distances(state.scan.to_world(np.argwhere(state.mask(tract.id))), "arcuate_left")[1][:190].max() < 2.5


def test_streamlines_of_another_space_are_refused(state, tmp_path):
    write_streamlines(path := tmp_path / "far.tck", [course("arcuate_left")[0] + 300], state.scan)
    with pytest.raises(PialError, match="outside the scan"):
        import_streamlines(path, state)


def test_streamlines_go_along_to_another_reference_image(state):
    curve = course("arcuate_left")[0]
    state = add_tract(state.scan, "Mine", [curve])(state)
    layer = diffusion_layer(state)
    state, _ = with_reference(replace(state, results=()), layer.id)
    moved = np.concatenate(streamlines_of(state, state.segments[-1]))
    assert len(moved) > 150 and distances(apply_affine(layer.transform, moved), "arcuate_left")[0].max() < 0.01
    assert diffusion_layer(state).diffusion is layer.diffusion
