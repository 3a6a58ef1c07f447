import itertools
from dataclasses import replace

import numpy as np
import pytest

from phantoms import head_phantom
from pial.rendering.shown_surfaces import SKIN, Part, bodies, build_part, shown_parts
from pial.spatial.planes import side_letters
from pial.study.edits.segments import update_segment
from pial.study.edits.writing import paint
from pial.study.plan import SceneView
from pial.study.state import BRAIN, Segment, State
from pial.study.voxels import Block
from pial.surface.camera import VIEWPOINTS, Camera, Clip
from pial.surface.layers import FAR, DepthImage, blend
from pial.surface.picking import is_hidden, pick
from pial.surface.stage import Stage, slice_planes
from pial.tissue.model import ADULT_CLASSES, CSF, GREY
from planning_phantom import BRAIN_MM, LESION, ball_study

SIZE = 400, 300


@pytest.mark.parametrize(
    ("name", "right", "up"),
    [
        ("Anterior", "L", "S"),
        ("Posterior", "R", "S"),
        ("Left", "P", "S"),
        ("Superior", "R", "A"),
        ("Inferior", "L", "A"),
    ],
)
def test_viewpoints_are_those_of_someone_walking_round_the_patient(name, right, up):
    assert [side_letters(axis) for axis in Camera().facing(VIEWPOINTS[name]).axes] == [right, up, far_side(name)]


def far_side(name):
    return dict(zip("APLSI", "PARIS", strict=True))[name[0]]


def test_the_near_side_follows_a_drag():
    camera = Camera()
    nose = camera.project((0, 50, 0), SIZE)
    assert (camera.turned(10, 10).project((0, 50, 0), SIZE) > nose).all()
    assert camera.panned((7, -3), SIZE).project((0, 50, 0), SIZE) == pytest.approx(np.add(nose, (7, -3)))


def test_layers_blend_by_depth_in_whatever_order_they_come():
    def layer(rgba, depths):
        return DepthImage(np.full((1, 2, 4), rgba, np.uint8), np.array([depths]) / 10)

    glass = layer((255, 0, 0, 128), (1, 2)), layer((0, 255, 0, 128), (2, 1)), layer((0, 0, 255, 128), (3, 9))
    for order in itertools.permutations(glass):
        picture = np.asarray(blend(layer((0, 0, 0, 255), (5, 5)), order, 1.0))
        assert picture[0] == pytest.approx(np.array([(128, 64, 32), (64, 128, 0)]), abs=1)


def test_glass_with_nothing_behind_it_is_denser():
    glass = DepthImage(np.full((1, 2, 4), (200, 0, 0, 128), np.uint8), np.full((1, 2), 0.2))
    behind = DepthImage(np.full((1, 2, 4), (0, 0, 0, 255), np.uint8), np.array([[0.5, FAR]]))
    assert np.asarray(blend(behind, [glass], 1.0))[0, :, 0] == pytest.approx([100, 188], abs=1)


def test_a_click_lands_on_the_slice_that_it_sees_and_on_nothing_in_the_air():
    state = ball_study()
    planes = slice_planes(state.scan, state.scan.to_voxel((0, 10, 0)))
    stage = Stage(state.scan, (0, 200), Camera(radius_mm=50), slices=planes)
    assert pick(stage, stage.camera.project((20, 0, 15), SIZE), SIZE) == pytest.approx((20, 10, 15), abs=0.25)
    assert pick(stage, stage.camera.project((45, 0, 45), SIZE), SIZE) is None
    hidden = replace(stage, clip=Clip((-1, 0, 0), 0))
    assert pick(hidden, stage.camera.project((20, 0, 15), SIZE), SIZE) is None


def test_a_point_on_the_far_side_is_hidden_unless_a_cut_opens_the_way():
    state = ball_study((2, 2, 2))
    stage = Stage(
        state.scan, (0, 200), Camera(), bodies(state, SceneView(), {BRAIN: build_part(state, Part(BRAIN, ()))})
    )
    assert [is_hidden(stage, np.array([0, y, 0])) for y in (BRAIN_MM - 1, 0, -BRAIN_MM)] == [False, True, True]
    assert not is_hidden(replace(stage, clip=Clip((0, -1, 0), 0)), np.zeros(3))


def test_only_an_edited_segment_counts_as_changed():
    state, view = ball_study(), SceneView(skin=True)
    edited = paint(update_segment(state, BRAIN, opacity_3d=0.5), LESION, Block((5, 5, 5), np.ones((2, 2, 2), np.uint8)))
    pairs = zip(shown_parts(state, view), shown_parts(edited, view), strict=True)
    assert {old.key: old == new for old, new in pairs} == {BRAIN: True, LESION: False, SKIN: True}


@pytest.mark.parametrize(("side", "sign"), [("left", -1), ("right", 1)])
def test_either_hemisphere_can_be_shown_alone(side, sign):
    state, view = ball_study(), SceneView(hemisphere=side)
    brain, lesion = bodies(state, view, {part.key: build_part(state, part) for part in shown_parts(state, view)})
    assert brain.solid.contains([(sign * BRAIN_MM / 2, 0, 0), (-sign * BRAIN_MM / 2, 0, 0)]).tolist() == [True, False]
    assert lesion.solid.contains([(-18, 0, 10)]).all()


def test_a_sulcus_inside_the_solid_mask_is_open_and_a_crumb_is_hidden_until_they_are_painted():
    phantom = head_phantom()
    tissues, scan = phantom.tissues.copy(), phantom.scan
    sulcus = np.s_[:, 52:54, 62:]
    tissues[sulcus] = CSF
    scan.data[sulcus] = 28
    segments = [Segment(BRAIN + tissue.value, tissue.name, tissue.colour, within=BRAIN) for tissue in ADULT_CLASSES]
    voxels = {BRAIN + tissue.value: Block.of(tissues == tissue.value) for tissue in ADULT_CLASSES}
    state = State(scan, segments=(*State.segments, *segments), voxels=voxels | {BRAIN: Block.of(phantom.brain)})
    solid = build_part(state, Part(BRAIN, ()))
    assert solid.contains([(0, 0, 50), (0, 12, 50)]).tolist() == [False, True]
    assert solid.openness([(0, 2, 44)]) < 0.4 < 0.8 < solid.openness([(0, 30, 55)])
    crumb = Block((2, 2, 2), np.ones((3, 3, 3), np.uint8))
    computed = replace(
        state, voxels=state.voxels | {key: state.block(key).overwritten(crumb) for key in (BRAIN, BRAIN + GREY)}
    )
    for key in (BRAIN, BRAIN + GREY):
        assert not build_part(computed, Part(key, ())).contains(scan.to_world([(3, 3, 3)])).any()
        assert build_part(paint(state, BRAIN + GREY, crumb), Part(key, ())).contains(scan.to_world([(3, 3, 3)])).all()
    mended = paint(state, BRAIN + GREY, Block.of((tissues != phantom.tissues) & phantom.brain))
    assert build_part(mended, Part(BRAIN, ())).contains([(0, 0, 50)]).all()


def test_a_lesion_far_behind_the_cortex_is_fainter_than_one_just_under_it():
    glass = DepthImage(np.full((1, 2, 4), (200, 0, 0, 64), np.uint8), np.full((1, 2), 0.1))
    lesion = DepthImage(np.full((1, 2, 4), (0, 255, 0, 255), np.uint8), np.array([[0.2, 0.7]]))
    near, far = np.asarray(blend(lesion, [glass], 200.0))[0, :, 1]
    assert near == pytest.approx(191, abs=1) and far < 50


def test_a_translucent_lesion_on_the_far_side_is_faint_too():
    glass = DepthImage(np.full((1, 2, 4), (200, 0, 0, 64), np.uint8), np.full((1, 2), 0.1))
    oedema = DepthImage(np.full((1, 2, 4), (0, 255, 0, 128), np.uint8), np.array([[0.2, 0.7]]))
    nothing = DepthImage(np.full((1, 2, 4), (0, 0, 0, 255), np.uint8), np.full((1, 2), FAR))
    near, far = np.asarray(blend(nothing, [glass, oedema], 200.0))[0, :, 1]
    assert near > 170 and far < 50
