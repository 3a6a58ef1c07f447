import numpy as np
import pytest

from pial.errors import PialError
from pial.spatial.planes import Plane, along_ac_pc, along_line, grid_orientations, side_letters, turned
from pial.spatial.transforms import apply_affine, rigid_transform
from pial.volume import Volume

AFFINE = rigid_transform((5, -20, 9), (10, -6, 15)) @ np.diag([0.8, 1, 3, 1])
SLOPE = np.array([1.0, -2.0, 0.5])
RAMP = Volume.from_array(
    (apply_affine(AFFINE, np.moveaxis(np.indices((30, 24, 12)), 0, -1)) @ SLOPE).astype(np.float32), AFFINE
)
MIDDLE = RAMP.to_world((14.2, 11.6, 5.3))


@pytest.mark.parametrize("axis", range(3))
def test_a_turned_plane_cuts_the_values_that_lie_on_it(axis):
    orientations = turned(turned(grid_orientations(RAMP), 0, 35), 2, -110)
    plane = Plane.through(MIDDLE, orientations[axis], axis)
    first = plane.locate(MIDDLE)[:2] - 2
    cut = plane.cut(RAMP.data, RAMP.affine, first, (1, 0.5), (5, 7))
    assert cut == pytest.approx(
        plane.world(first + np.moveaxis(np.indices((5, 7)), 0, -1) * (1, 0.5)) @ SLOPE, abs=1e-3
    )
    assert plane.locate(MIDDLE)[2] == pytest.approx(0)
    assert np.isnan(plane.cut(RAMP.data, RAMP.affine, first + 100, 1, (2, 2))).all()


@pytest.mark.parametrize("axis", range(3))
def test_unturned_planes_lie_as_the_voxel_slices_do(axis):
    on_grid = Plane.of_slice(RAMP, axis, 4)
    same = Plane.through(on_grid.world((0, 0)), grid_orientations(RAMP)[axis], axis)
    assert same.normal == pytest.approx(on_grid.normal)
    assert same.to_world[:3, :2] * on_grid.spacing == pytest.approx(on_grid.to_world[:3, :2])
    assert on_grid.cut(RAMP.data, RAMP.affine, (0, 0), 1, (9, 9), 0) == pytest.approx(RAMP.data.take(4, axis)[:9, :9])


def test_a_tilted_gantry_keeps_its_slices_when_turning_begins():
    scan = Volume.from_array(np.zeros((4, 4, 4)), [[0.5, 0, 0, 0], [0, 0.48, 0, 0], [0, -0.14, 4, 0], [0, 0, 0, 1]])
    assert grid_orientations(scan)[2].towards_viewer == pytest.approx(Plane.of_slice(scan, 2, 0).normal)


def test_side_letters_name_the_nearer_side_first():
    directions = (1, 0.3, 0), (-1, 0.6, 0), (0.5, 0, -1), (-0.9, -1, 0.8)
    assert [side_letters(direction) for direction in directions] == ["R", "LA", "IR", "PLS"]


@pytest.mark.parametrize("midline", [(0, 5, 50), (0, -30, -40)])
def test_the_commissures_and_a_midline_point_give_back_the_heads_pose(midline):
    pose = rigid_transform((3, 9, -4), (20, 12, -9))
    sagittal, _, axial = along_ac_pc(*apply_affine(pose, [(0, 13, 0), (0, -13, 0), midline]))
    assert np.column_stack([axial.across, axial.up, sagittal.up, axial.zero]) == pytest.approx(pose[:3])


def test_swapped_or_coincident_commissures_are_refused():
    with pytest.raises(PialError, match="in front"):
        along_ac_pc((0, -13, 0), (0, 13, 0))
    with pytest.raises(PialError, match="one point"):
        along_ac_pc((1, 2, 3), (1, 2, 3))


@pytest.mark.parametrize("entry", [(0, 0, 70), (60, 0, 0), (0, 50, 0), (-30, 20, 40)])
def test_the_probes_eye_faces_the_entry_and_the_inline_planes_hold_the_line(entry):
    *inline, eye = along_line(entry, (0, 0, 0))
    towards_entry = np.divide(entry, np.linalg.norm(entry))
    assert np.cross(eye.across, eye.up) == pytest.approx(towards_entry)
    assert all(orientation.up == pytest.approx(towards_entry) for orientation in inline)
    assert np.dot(inline[0].across, inline[1].across) == pytest.approx(0)
