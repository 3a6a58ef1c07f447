"""Balls at known places, for the tests of surfaces, plans and the 3D view."""

from dataclasses import replace

import numpy as np

from pial.spatial.deformation import Deformation
from pial.spatial.transforms import rigid_transform, translation
from pial.study.anatomy import Anatomy
from pial.study.edits.segments import add_segment, update_segment
from pial.study.state import BRAIN, FIRST_OWN_ID, State
from pial.study.voxels import Block
from pial.volume import Volume

BRAIN_MM, LESION_AT, LESION_MM, VESSEL_AT, VESSEL_MM = 40, (-18, 0, 10), 8, (0, 0, -12), 5
LEAK_AT, LEAK_MM = (34, 0, 34), 7
HEAD_MM = 46
MNI_SCALE, MNI_SHIFT = 1.25, (0, -10, 5)
LESION, VESSEL = FIRST_OWN_ID, FIRST_OWN_ID + 1


def grid(spacing=(1.0, 1.0, 1.0), mm=100, turn=None):
    """An empty scan centred on the origin. `turn` is a 3 × 3 matrix that tilts it."""
    shape = np.rint(mm / np.array(spacing)).astype(int) | 1
    affine = np.eye(4)
    affine[:3, :3] = (np.eye(3) if turn is None else turn) @ np.diag(spacing)
    affine[:3, 3] = affine[:3, :3] @ (-(shape - 1) / 2)
    return Volume.from_array(np.zeros(shape, np.float32), affine)


def places(scan):
    return scan.to_world(np.moveaxis(np.indices(scan.shape), 0, -1))


def ball(scan, centre, mm):
    return np.linalg.norm(places(scan) - centre, axis=-1) <= mm


def ball_study(spacing=(1.25, 1.25, 1.25)):
    """A blue brain with a leak, and a red lesion on its left. The scan brightens from the left to the right.

    The file runs from right to left, so anything that forgets its affine shows the lesion on the wrong side.
    """
    scan = grid(spacing)
    data = (100 + 2 * places(scan)[..., 0]) * ball(scan, 0, HEAD_MM)
    scan = Volume.from_array(data[::-1].astype(np.float32), np.diag([-1, 1, 1, 1]) @ scan.affine)
    state = State(scan).with_block(BRAIN, Block.of(ball(scan, 0, BRAIN_MM) | ball(scan, LEAK_AT, LEAK_MM)))
    state = update_segment(state, BRAIN, colour="#4060ff", in_3d=True)
    state = add_segment(add_segment(state, "Lesion", "#ff2020", in_3d=True), "Vessel", "#20ff20", kind="vessel")
    blocks = {LESION: Block.of(ball(scan, LESION_AT, LESION_MM)), VESSEL: Block.of(ball(scan, VESSEL_AT, VESSEL_MM))}
    return replace(state, voxels=state.voxels | blocks)


def tilted_study(spacing=(1.5, 1.5, 1.5)):
    """The same balls without the leak, in an evenly bright head on a tilted grid, with a named cortex 4 mm thick.

    The precentral gyri lie from 0 to 12 mm in front of the centre, and the postcentral as far behind it.
    """
    scan = grid(spacing, mm=104, turn=rigid_transform((0, 0, 0), (14, -9, 6))[:3, :3])
    at = places(scan)
    radius = np.linalg.norm(at, axis=-1)
    scan = scan.with_data(100 * np.clip((HEAD_MM - radius) / 1.5 + 0.3, 0, 1).astype(np.float32))
    state = update_segment(State(scan).with_block(BRAIN, Block.of(radius <= BRAIN_MM)), BRAIN, in_3d=True)
    state = add_segment(add_segment(state, "Lesion", "#ff2020", in_3d=True), "Vessel", "#20ff20", kind="vessel")
    for segment_id, centre, mm in ((LESION, LESION_AT, LESION_MM), (VESSEL, VESSEL_AT, VESSEL_MM)):
        state = state.with_block(segment_id, Block.of(np.linalg.norm(at - centre, axis=-1) <= mm))
    gyri = np.array([29, 22, 24, 28])[np.digitize(at[..., 1], (-12, 0, 12))] + np.where(at[..., 0] < 0, 1000, 2000)
    regions = (gyri * ((radius > BRAIN_MM - 4) & (radius <= BRAIN_MM))).astype(np.int16)
    affine = translation(MNI_SHIFT) @ np.diag([MNI_SCALE] * 3 + [1])
    return replace(state, anatomy=Anatomy(regions, Deformation(affine, np.zeros((3, 2, 2, 2)), np.eye(4)), 0.95))


def with_path(state, entry, target, name=""):
    return replace(state, plan=state.plan.with_mark("trajectory", [entry, target], name))
