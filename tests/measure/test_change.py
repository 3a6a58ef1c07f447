import numpy as np
import pytest
from scipy.special import expit

from pial.analyses.change.carrying import carry_mask
from pial.analyses.change.compare import compare_visits
from pial.analyses.change.visits import Visit
from pial.progress import SILENT
from pial.spatial.transforms import apply_affine, rigid_transform, translation
from pial.volume import Volume

AFFINE = translation((-70, -82, -66)) @ np.diag([1.5, 1.5, 1.5, 1])
POSE = rigid_transform((4, -6, 3), (5, 2, -4))


def visit(thinning_mm=0.0, scanner=None, levels=(30, 70, 110), seed=0, enhancement=0, ventricle_mm=0, is_lesion=False):
    """A small head whose cortex has thinned inside an unchanged skull, and its tissue's true volume."""
    scanner = np.eye(4) if scanner is None else scanner
    points = apply_affine(scanner @ AFFINE, np.moveaxis(np.indices((94, 110, 88)), 0, -1)).astype(np.float32)
    x, y, z = np.moveaxis(points, -1, 0)
    lumps = 2 * np.sin(x / 17 + 1) * np.sin(y / 21) * np.cos(z / 15)
    depth = 48 * (1 - np.sqrt((x / 48) ** 2 + (y / 58) ** 2 + (z / 44) ** 2)) + lumps
    folded = depth - 1.5 - 1.5 * np.sin(x / 4) * np.sin(y / 5) * np.sin(z / 4.5)
    tissue, white = expit((folded - thinning_mm) / 0.5), expit((folded - 5 - 3 * np.sin(y / 7)) / 0.5)
    hollow = expit((ventricle_mm - np.sqrt(x**2 + y**2 + z**2)) / 0.5) * bool(ventricle_mm)
    tissue, white = tissue * (1 - hollow), white * (1 - hollow)
    fluid, scalp = expit((depth + 3) / 0.5), expit((depth + 15) / 0.5) - expit((depth + 9) / 0.5)
    csf, grey, bright = levels
    image = csf * (fluid - tissue) + grey * (tissue - white) + bright * white + 130 * scalp
    dura = (depth > -5) & (depth < -3) & (z > 20)
    image += enhancement * dura
    image = np.abs(image * (1 + seed * x / 600) + np.random.default_rng(seed).normal(0, 2, image.shape))
    tissues = (fluid > 0.5).astype(np.uint8) + (tissue > 0.5) + (white > 0.5)
    parts = {"dura": dura, "lesions" if is_lesion else "ventricles": hollow > 0.5}
    return Visit.of(Volume.from_array(image, AFFINE), tissues, **parts), tissue.sum() * np.linalg.det(scanner)


@pytest.fixture(scope="module")
def before():
    return visit()


@pytest.fixture(scope="module")
def thinned(before):
    """With a new pose, a gain field, and a scanner whose voxels have drifted by 1.5% in volume."""
    after, volume = visit(0.25, POSE @ np.diag([1.005, 1.005, 1.005, 1]), seed=1)
    return compare_visits(before[0], after), 100 * (volume / before[1] - 1)


def test_a_thinner_cortex_is_measured_and_the_scanners_drift_is_not(thinned):
    change, truth = thinned
    assert truth < -1.5
    assert change.brain_pct == pytest.approx(truth, abs=0.25)
    assert np.median(change.edge_shift.data[change.edge_shift.data != 0]) == pytest.approx(-0.25, abs=0.08)
    assert change.doubts == ()


def test_the_maps_of_an_oblique_scan_have_no_shear(thinned):
    grid = thinned[0].halfway[0]
    axes = grid.affine[:3, :3] / grid.spacing
    assert np.abs(axes.T @ axes - np.eye(3)).max() < 1e-9


def test_a_ventricle_that_widens_further_than_an_edge_can_be_followed_is_counted_and_named():
    (narrow, volume), (wide, later) = visit(ventricle_mm=14), visit(scanner=POSE, ventricle_mm=19, seed=1)
    change = compare_visits(narrow, wide)
    assert change.brain_pct == pytest.approx(100 * (later / volume - 1), rel=0.15) and change.brain_pct < -3
    assert change.ventricles_ml == pytest.approx([4 / 3 * np.pi * mm**3 / 1000 for mm in (14, 19)], rel=0.12)
    assert "ventricles' walls" in change.doubts[0]


def test_a_lesion_at_one_visit_is_left_out_at_both(before):
    change = compare_visits(before[0], visit(ventricle_mm=19, is_lesion=True, seed=1)[0])
    assert abs(change.brain_pct) < 0.1 and change.doubts == ()


def test_another_contrast_gives_no_figure(before):
    change = compare_visits(before[0], visit(levels=(120, 70, 45))[0])
    assert change.brain_pct is None and "different contrasts" in change.doubts[0]


def test_contrast_agent_in_one_visit_is_doubted(before):
    (doubt,) = compare_visits(before[0], visit(enhancement=100)[0]).doubts
    assert "brighter in the later scan" in doubt


def test_a_segment_grows_with_its_edge():
    radius = np.linalg.norm(np.indices((44, 44, 44)) - 21.5, axis=0)
    source, target = (Volume.from_array(0.5 + 0.5 * expit((size - radius) / 0.5), np.eye(4)) for size in (8, 10))
    mask, ratio = carry_mask(source, target, source.with_data(radius < 8), target, SILENT)
    assert ratio == pytest.approx((10 / 8) ** 3, rel=0.06)
    assert np.mean(mask == (radius < 10)) > 0.995
