"""Volume rendering, the vessels of a contrast layer, and crumbs."""

from dataclasses import replace

import numpy as np
import pytest

from phantoms import dice
from pial.analyses.brain.checking import priors_of
from pial.analyses.runner import run_analysis
from pial.analyses.vessels.finding import find_vessels
from pial.analyses.vessels.sinuses import LargeVessels
from pial.errors import PialError
from pial.io import read_labels, read_scan
from pial.planning.measuring import doubt_about
from pial.rendering.shown_surfaces import VOLUME, bodies, build_part, shown_parts
from pial.spatial.transforms import translation
from pial.study.edits.layers import add_layer, remove_layer, set_role
from pial.study.edits.segments import set_kind
from pial.study.plan import SceneView
from pial.study.results import UNRECORDED, Result
from pial.study.state import BRAIN, State
from pial.study.voxels import Block
from pial.surface.camera import Camera, Clip
from pial.surface.ray_casting import cast_rays
from pial.surface.solid import make_solid
from pial.volume import Volume
from planning_phantom import BRAIN_MM, HEAD_MM, LESION, ball, grid, places, tilted_study

VEIN_X, VEIN_MM = 15, 1.8
LAYER = 1


@pytest.fixture(scope="module")
def study():
    return tilted_study()


@pytest.fixture(scope="module")
def enhanced(study):
    """A contrast layer with a vein from front to back on the right, an enhancing lesion, and a bright scalp."""
    at = places(study.scan)
    vein = np.hypot(at[..., 0] - VEIN_X, at[..., 2]) <= VEIN_MM
    bright = vein | study.mask(LESION) | (np.linalg.norm(at, axis=-1) > HEAD_MM - 2)
    noise = np.random.default_rng(0).normal(0, 4, vein.shape)
    image = (study.scan.data * (1 + 1.2 * bright) + noise) * np.exp(at[..., 1] / 250)
    state = add_layer(study, study.scan.with_data(image.astype(np.float32)), "T1 with contrast")
    return state, vein


def rendered(state, clip=None, **view):
    """Return the opacity and the depth in mm as seen from the front, by pixels of 1 mm."""
    view = SceneView(volume=True, **view)
    built = {part.key: build_part(state, part) for part in shown_parts(state, view) if part.key == VOLUME}
    (body,) = bodies(state, view, built)
    layer = cast_rays(body, Camera(radius_mm=50.5), (101, 101), (-100, 100), clip)
    return layer.pixels[..., 3] / 255, 200 * layer.depth - 100


def test_skin_and_cortex_lie_where_they_should_and_a_cut_opens_them(study):
    alpha, depth = rendered(study, volume_preset="skin", volume_in_brain=False)
    assert depth[50, 50] == pytest.approx(-HEAD_MM, abs=1.2)
    assert (alpha[50] > 0.5).sum() == pytest.approx(2 * HEAD_MM, abs=3)
    assert ((alpha[50] > 0.1) & (alpha[50] < 0.9)).sum() <= 2, "its edge is sharp"
    assert rendered(study)[1][50, 50] == pytest.approx(-BRAIN_MM, abs=1.2)
    assert rendered(study, Clip.through((0, 10, 0), (0, -1, 0)))[1][50, 50] == pytest.approx(-10, abs=0.6)


def test_bone_comes_from_a_ct_on_its_own_grid_and_from_nothing_else(study):
    coarse = grid((2, 2, 2), mm=110)
    radius = np.linalg.norm(places(coarse), axis=-1)
    units = np.select([radius > HEAD_MM, radius > 43, radius > 39], [-1000, 40, 1000], 30).astype(np.int16)
    ct = Volume.from_array(units, translation((-30, 0, 0)) @ coarse.affine)
    state = add_layer(study, ct, "CT", transform=translation((30, 0, 0)))
    alpha, depth = rendered(state, volume_preset="bone", volume_layer=LAYER, volume_in_brain=False)
    assert depth[50, 50] == pytest.approx(-43, abs=1.5) and np.flatnonzero(alpha[50] > 0.5).mean() == pytest.approx(50)
    with pytest.raises(PialError, match="from a CT"):
        rendered(state, volume_preset="bone")


def test_the_brain_masks_the_scalp_out_of_a_rendering_of_vessels(enhanced):
    alpha, _ = rendered(enhanced[0], volume_preset="vessels", volume_layer=LAYER)
    assert (alpha[50, 50 - VEIN_X], alpha[50, 50 + VEIN_X], alpha[50, 50], alpha[50, 5]) == (1, 0, 0, 0)


def with_vessels(state):
    """The brain counts as segmented by an earlier release, so that it is taken as it is."""
    state = replace(state, results=(Result("segment", "Brain", UNRECORDED, 0),))
    return run_analysis(state, "vessels").change(state)


def test_vessels_are_found_without_the_lesion_or_the_scalp(enhanced):
    state, vein = enhanced
    found = with_vessels(set_role(set_kind(state, LESION, "lesion"), LAYER, "t1c"))
    assert dice(found.mask(found.segments[-1].id), vein & state.mask(BRAIN)) > 0.9
    with pytest.raises(PialError, match="with contrast agent"):
        with_vessels(remove_layer(state, LAYER))


def test_the_few_bright_arteries_of_a_plain_scan_do_not_pass_for_the_vessels(reference_data):
    folder = reference_data / "heads-hard" / "ixi126"
    scan = read_scan(folder / "t1.nii.gz")
    state = State(scan).with_block(BRAIN, Block.of(read_labels(folder / "labels.nii.gz", scan).data > 0))
    assert [segment.name for segment in with_vessels(state).own_segments] == ["Dural sinuses (expected)"]


def test_crumbs_are_dropped_unless_they_are_spared():
    scan = grid(mm=40)
    places_mm = np.array([(0, 0, 0), (14, 0, 0), (0, 14, 0)])
    solid = make_solid(scan, ball(scan, 0, 8) | ball(scan, places_mm[1], 3) | ball(scan, places_mm[2], 3))
    assert solid.without_crumbs(0.5, spared=places_mm[2:]).contains(places_mm).tolist() == [True, False, True]


def test_a_sheet_of_dura_is_no_vessel_even_where_a_vein_meets_it(study):
    x, y, z = np.moveaxis(places(study.scan), -1, 0)
    vein = np.hypot(x - VEIN_X, z) <= VEIN_MM
    sheet = np.clip(1.5 - np.abs(y + 0.3 * z) / 1.2, 0, 1)
    image = 100 + np.maximum(120 * vein, 35 * sheet) + np.random.default_rng(0).normal(0, 3, vein.shape)
    found = find_vessels(image.astype(np.float32), study.scan.spacing, study.mask(BRAIN), study.mask(BRAIN))
    assert (
        found[vein & study.mask(BRAIN)].mean() > 0.9 and found[(sheet > 0.5) & ~vein & study.mask(BRAIN)].mean() < 0.1
    )


def test_a_sinus_that_is_not_seen_is_shown_as_expected_and_the_rest_as_partly_found(segmented_state):
    scan, brain, priors = segmented_state.scan, segmented_state.mask(BRAIN), priors_of(segmented_state)
    x, y, z = np.moveaxis(places(scan), -1, 0)
    blood = LargeVessels.laid_on(priors.atlas_fit, tuple(map(slice, (0, 0, 0), scan.shape))).sinuses > 0.3
    clot, veins = (x < -25) & (y < -55), brain & (np.hypot(x % 24 - 12, z % 24 - 12) < 2)
    image = np.where((blood & ~clot) | veins, 220, np.where(blood, 50, scan.data)).astype(np.float32)
    state = run_analysis(state := add_layer(segmented_state, scan.with_data(image), "C", role="t1c"), "vessels").change(
        state
    )
    sinuses, expected = (state.with_role(role) for role in ("sinuses", "expected sinuses"))
    assert state.mask(sinuses.id)[blood & ~clot].mean() > 0.95
    assert (state.mask(expected.id) | state.mask(sinuses.id) | veins)[blood & clot].mean() > 0.9
    assert [finding.message.rpartition(": ")[2] for finding in state.result("vessels").findings] == [
        "left transverse sinus."
    ]
    assert (doubt_about(state, sinuses), doubt_about(state, expected)) == ("partly found", "expected")


def test_the_bright_streaks_of_a_flair_scan_are_no_vessels(segmented_state):
    scan, (x, _, z) = segmented_state.scan, np.moveaxis(places(segmented_state.scan), -1, 0)
    streaks = segmented_state.mask(BRAIN) & (np.hypot(x % 24 - 12, z % 24 - 12) < 2)
    state = State(scan.with_data(np.where(streaks, 220, scan.data)), priors=priors_of(segmented_state))
    state = set_role(state.with_block(BRAIN, segmented_state.block(BRAIN)), 0, "flair")
    assert [segment.name for segment in with_vessels(state).own_segments] == ["Dural sinuses (expected)"]
