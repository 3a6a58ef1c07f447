"""The unattended run, on the sample made hard in the ways that real scans are."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from hardships import HARDSHIPS
from phantoms import dice, head_phantom
from pial.analyses.brain.checks.check import check_result
from pial.analyses.brain.pipeline import segment_head
from pial.findings import FAILED, OK
from pial.io import read_labels, read_scan
from pial.study.brain_settings import BrainSettings, MorphologySettings
from pial.tissue.model import CSF, GREY, WHITE, TissueInput
from pial.volume import Volume

EXPECTED_DOUBTS = {
    "wrong_header": "orientation may be wrong",
    "slab": "runs out of the scan",
    "thick_slices": "slices are 6.0 mm apart",
    "small_head": "ml, outside",
}


def segment(scan, exclude=None, **settings):
    inputs = TissueInput(scan, exclude=exclude)
    found = segment_head(inputs, BrainSettings(**settings), keeps_stages=True)
    return SimpleNamespace(**vars(found), quality=check_result(found.checked(inputs)))


@pytest.fixture(scope="module")
def plain(small_scan):
    return segment(small_scan)


def test_the_sample_is_one_solid_brain_without_eyes_or_neck(plain, small_scan):
    def holds(*ras_mm):
        return plain.mask[tuple(np.rint(small_scan.to_voxel(ras_mm)).astype(int))]

    assert plain.quality.status == OK
    assert ndimage.label(plain.mask)[1] == 1 and np.array_equal(ndimage.binary_fill_holes(plain.mask), plain.mask)
    assert np.array_equal(plain.classification.labels > 0, plain.mask)
    for side in (-1, 1):
        assert holds(side * 38, 12, -34) and holds(side * 30, -66, -44) and holds(side * 8, 0, 20)
        assert not holds(side * 34, 58, -38) and not holds(side * 40, -50, -68) and not holds(side * 72, 20, 0)


@pytest.mark.parametrize("name", HARDSHIPS)
def test_the_brain_is_found_in_scans_as_they_come(name, plain, small_scan):
    scan, expected = HARDSHIPS[name](small_scan, plain.classification.labels)
    found = segment(scan)
    assert dice(found.mask, expected > 0) > 0.95
    assert found.mask[expected >= GREY].mean() > 0.97
    assert dice(found.classification.labels == WHITE, expected == WHITE) > 0.8
    messages = [finding.message for finding in found.quality.findings]
    assert not [message for message in messages if name not in EXPECTED_DOUBTS or EXPECTED_DOUBTS[name] not in message]


@pytest.mark.usefixtures("without_memo")
def test_axis_order_and_intensity_scale_change_nothing(plain, small_scan):
    reorder = np.array([[0, 0, -1, small_scan.shape[0] - 1], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    reordered = Volume.from_array(small_scan.data[::-1].transpose(1, 2, 0), small_scan.affine @ reorder)
    assert np.array_equal(segment(reordered).classification.labels, plain.classification.labels)
    for factor in (3e-7, 1234.5):
        labels = segment(small_scan.with_data(small_scan.data * factor)).classification.labels
        assert np.mean((labels != plain.classification.labels)[plain.mask]) < 0.002


def test_big_ventricles_stay_inside(plain, small_scan):
    fluid = plain.classification.labels == CSF
    ventricles = ndimage.binary_opening(fluid & ndimage.binary_erosion(plain.mask, iterations=12))
    ventricles = ndimage.distance_transform_edt(~ventricles) < 4.5
    assert ventricles.sum() * small_scan.voxel_ml > 150
    found = segment(small_scan.with_data(np.where(ventricles, 28, small_scan.data)))
    assert dice(found.mask, plain.mask) > 0.98
    assert (found.classification.labels[ventricles] == CSF).mean() > 0.99


def test_an_excluded_lesion_is_inside_the_brain_even_at_its_edge(plain, small_scan):
    voxels = np.moveaxis(np.indices(small_scan.shape), 0, -1)
    lesion = (np.linalg.norm(voxels - small_scan.to_voxel((50, -20, 40)), axis=-1) < 11) & plain.mask
    scan = small_scan.with_data(np.where(lesion, 5, small_scan.data))
    assert not segment(scan).mask[lesion].all()
    found = segment(scan, exclude=lesion)
    assert found.mask[lesion].all() and dice(found.mask, plain.mask) > 0.99


@pytest.mark.parametrize("recipe", ["grey-white", "white"])
def test_without_the_atlas_both_recipes_cut_a_thin_connector(recipe):
    phantom = head_phantom(bridge_mm=2.0)
    found = segment(phantom.scan, use_atlas=False, morphology=MorphologySettings(recipe, cortex_mm=16))
    assert found.mask[phantom.brain].mean() > 0.98 and found.mask[phantom.bridges].mean() < 0.02
    assert next(iter(found.isolation.stages.values()))[phantom.bridges].any() == (recipe == "grey-white")


def test_without_the_atlas_the_sample_comes_out_alike(plain, small_scan):
    found = segment(small_scan, use_atlas=False)
    assert found.head.atlas_fit is None and dice(found.mask, plain.mask) > 0.96


@pytest.mark.parametrize("kind", ["constant", "noise", "ball"])
def test_what_is_no_head_fails(kind):
    noise = np.random.default_rng(0).normal(100, 10, (70, 70, 70))
    ball = np.linalg.norm(np.indices(noise.shape) - 35, axis=0) < 25
    data = {"constant": np.full(noise.shape, 7), "noise": noise, "ball": noise * ball}[kind]
    assert segment(Volume.from_array(data, np.diag([2.5, 2.5, 2.5, 1]))).quality.status == FAILED


@pytest.mark.parametrize("place", [0, 9, 18])
def test_real_heads_keep_their_tissue_and_leak_little(reference_data, place):
    folder = sorted((reference_data / "heads-2mm").iterdir())[place]
    scan = read_scan(folder / "t1.nii.gz")
    reference, found = read_labels(folder / "labels.nii.gz", scan).data > 0, segment(scan)
    far = ndimage.distance_transform_edt(~reference, sampling=scan.spacing) > 4
    assert found.quality.status == OK and found.mask[reference].mean() > 0.95
    assert np.count_nonzero(found.mask & far) * scan.voxel_ml < 15


@pytest.mark.parametrize("levels", [(200, 100, 70), (118, 120, 100), (20, 110, 85)], ids=["T2", "PD", "FLAIR"])
def test_the_atlas_names_the_tissues_of_other_contrasts(levels, plain, small_scan):
    truth = plain.classification.labels
    data = np.take((0, *levels), truth) + np.random.default_rng(0).normal(0, 3, truth.shape) * plain.mask
    found = segment_head(TissueInput(small_scan.with_data(data), plain.mask), BrainSettings()).classification.labels
    assert dice(found == WHITE, truth == WHITE) > 0.9 and dice(found == GREY, truth == GREY) > 0.8


def test_real_proton_density_has_its_white_matter_inside(reference_data):
    found = segment(read_scan(reference_data / "unlabelled" / "t1-and-pd" / "pd.nii.gz"))
    inner = ndimage.binary_erosion(found.mask, iterations=5)
    white = found.classification.labels == WHITE
    assert white[inner].mean() > 2 * white[found.mask & ~inner].mean()


def test_tissues_that_contrast_cannot_part_are_doubted(reference_data):
    found = segment(read_scan(reference_data / "unlabelled" / "tumour" / "t1_contrast.nrrd"))
    assert any("volumes are unreliable" in finding.message for finding in found.quality.findings)
