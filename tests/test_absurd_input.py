"""Input that cannot be a head or a brain is refused by its cause, whichever way it comes in."""

import numpy as np
import pytest

import pial
from pial.errors import PialError
from pial.spatial.head_size import require_head_size
from pial.study.state import BRAIN
from pial_app.cli import main


def dot(scan):
    mask = np.zeros(scan.data.shape, np.uint8)
    mask[44:47, 50:53, 44:47] = 1
    return scan.with_data(mask)


@pytest.mark.parametrize("scale", [5, 10, 0.1, 0.001])
def test_a_wrong_voxel_size_is_refused_but_can_be_converted(small_scan, scale, tmp_path, capsys):
    scan = pial.Image.from_array(small_scan.data, small_scan.affine * [scale, scale, scale, 1])
    works = (
        lambda: pial.segment(scan),
        lambda: pial.segment(scan, atlas=False),
        lambda: pial.segment(scan, mask=dot(scan), atlas=False),
        lambda: pial.segment(pial.Image(small_scan), channels=[scan]),
        lambda: pial.structures(scan),
        lambda: pial.mend(scan, dot(scan), dot(scan)),
        lambda: pial.propagate(scan, dot(scan), axis="axial"),
        lambda: pial.grow(scan, dot(scan)),
        lambda: pial.change(scan, scan),
    )
    for work in works:
        with pytest.raises(PialError, match="voxel size"):
            work()
    scan.save(file := tmp_path / "scaled.nii")
    assert main(["segment", str(file), "-o", str(tmp_path / "out")]) == 2
    assert "scaled.nii: the voxel size" in capsys.readouterr().err
    assert main(["convert", str(file), str(tmp_path / "scaled.nrrd")]) == 0


def test_crops_padded_heads_and_wide_planning_scans_pass_and_one_stretched_axis_does_not():
    for shape, spacing in (((35, 50, 35), (1, 1, 1)), ((512,) * 3, (1, 1, 1)), ((512, 512, 150), (1.37, 1.37, 2))):
        require_head_size(shape, spacing)
    with pytest.raises(PialError, match="too large"):
        require_head_size((176, 256, 256), (1, 1, 10))


def test_a_mask_that_is_no_brain_is_refused(small_scan, segmented_state):
    scan, brain = pial.Image(small_scan), segmented_state.mask(BRAIN)
    with pytest.raises(PialError, match="swapped"):
        pial.mend(scan, dot(scan), scan.with_data(brain.astype(np.uint8)))
    with pytest.raises(PialError, match="inverted"):
        pial.mend(scan, scan.with_data(~brain), dot(scan))
    elsewhere = np.roll(brain, 45, axis=0) & ~brain
    for mask, cause in ((dot(scan).data, "too small"), (small_scan.data > 0, "too large"), (elsewhere, "covers")):
        with pytest.raises(PialError, match=cause):
            pial.structures(scan, mask=scan.with_data(mask))
