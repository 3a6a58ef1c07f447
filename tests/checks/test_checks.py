from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy import ndimage

from pial.analyses.brain.checking import checked_brain
from pial.analyses.brain.checks.check import check_result
from pial.analyses.brain.pipeline import segment_head
from pial.findings import CHECK, FAILED, LEAK, MASK, MISSING, OK, TISSUES
from pial.io import read_scan
from pial.priors.model import Region
from pial.study.brain_settings import BrainSettings
from pial.tissue.model import GREY, TissueInput
from pial.volume import Volume, bounding_box
from spoils import moved, spoiled_masks


@pytest.fixture(scope="module")
def good(segmented_state):
    return checked_brain(segmented_state)


def with_values(result, values):
    return replace(result, scan=result.scan.with_data(values))


def kinds(result):
    return [finding.kind for finding in check_result(result).findings]


def test_each_fault_is_named_with_its_place_and_size(good):
    assert check_result(good).status == OK
    for name, mask, kind, words in islice(spoiled_masks(good.mask, good.atlas_fit), 4, None):
        quality, wrong = check_result(replace(good, mask=mask)), mask != good.mask
        named = [finding for finding in quality.findings if finding.kind == kind and words in finding.message]
        assert named and quality.about(MASK).status == CHECK, name
        assert np.take(wrong, named[0].slices, named[0].axis).any(), name
        if kind in (LEAK, MISSING):
            assert wrong[named[0].voxel] and 0.4 < named[0].ml / (wrong.sum() * good.scan.voxel_ml) < 1.5, name


def test_a_hole_is_doubted_and_ventricles_that_are_left_out_are_not(good):
    centre = good.scan.to_voxel((-28, 10, 28))
    hole = np.linalg.norm(np.indices(good.mask.shape).T - centre, axis=-1).T <= 4.5
    for result in (good, replace(good, atlas_fit=None, prediction=None)):
        (found,) = check_result(replace(result, mask=good.mask & ~hole)).findings
        assert found.kind == MISSING and hole[found.voxel] and "hole of 3 ml" in found.message
    ventricles = good.prediction.mask([Region.LATERAL_VENTRICLE], good.mask.shape)
    assert kinds(replace(good, mask=good.mask & ~ventricles)) == []


def test_a_marked_lesion_is_not_doubted(good):
    _, mask, _, _ = next(fault for fault in spoiled_masks(good.mask, good.atlas_fit) if "scalp" in fault[0])
    assert kinds(replace(good, mask=mask, exclude=mask & ~good.mask)) == []


def test_without_priors_a_lost_lobe_shows_against_the_other_side(good):
    _, mask, _, _ = next(spoiled_masks(good.mask, good.atlas_fit))
    plain = replace(good, atlas_fit=None, prediction=None)
    assert check_result(plain).status == OK
    assert "The right side has" in check_result(replace(plain, mask=mask)).findings[0].message


@pytest.mark.parametrize(("scale", "status"), [(0.7, CHECK), (0.3, FAILED), (1.5, FAILED)])
def test_an_implausible_volume(good, scale, status):
    scan = Volume.from_array(good.scan.data, good.scan.affine * [scale, scale, scale, 1])
    result = replace(good, scan=scan, tissues=None, atlas_fit=None, prediction=None)
    assert (check_result(result).status, kinds(result)[0]) == (status, "size")
    assert check_result(replace(result, is_given=True)).status == CHECK


@pytest.mark.parametrize(("axis", "fill"), [(0, 0), (1, 7), (2, 0)])
def test_a_brain_cut_by_padding(good, axis, fill):
    beyond = (slice(None),) * axis + (slice(bounding_box(good.mask)[axis].stop - 12, None),)
    values, mask = good.scan.data.copy(), good.mask.copy()
    values[beyond], mask[beyond] = fill, False
    cut = check_result(replace(with_values(good, values), mask=mask)).findings[0]
    assert cut.kind == "cut" and 0.5 < cut.ml / (good.mask[beyond].sum() * good.scan.voxel_ml) < 2


def test_a_stripped_scan_is_not_taken_for_a_cut_one(good):
    assert kinds(with_values(good, good.scan.data * good.mask)) == []


@pytest.mark.parametrize(("lost_ml", "expected"), [(5, []), (30, ["cut"])])
def test_a_scan_may_end_in_the_brain_stem_but_not_in_the_cerebellum(good, lost_ml, expected):
    first = int(np.searchsorted(good.mask.sum(axis=(0, 1)).cumsum() * good.scan.voxel_ml, lost_ml))
    shift = np.eye(4)
    shift[2, 3] = first
    result = replace(
        good,
        scan=Volume.from_array(good.scan.data[:, :, first:], good.scan.affine @ shift),
        mask=good.mask[:, :, first:],
        tissues=good.tissues[:, :, first:],
        gain=None,
        atlas_fit=replace(good.atlas_fit, affine=good.atlas_fit.affine @ shift),
        prediction=replace(good.prediction, affine=good.prediction.affine @ shift),
    )
    assert kinds(result) == expected


@pytest.mark.parametrize("dtype", [np.int16, np.uint8])
def test_values_that_wrapped_round(good, dtype):
    white = np.median(good.scan.data[good.tissues == 3])
    stored = (good.scan.data * (np.iinfo(dtype).max / white)).astype(np.int64).astype(dtype)
    assert "wrapped" in kinds(with_values(good, stored))


def test_scans_that_spoil_the_tissues_leave_the_outline_unflagged(good):
    values = good.scan.data.astype(np.float32)
    white = np.median(values[good.tissues == 3])
    noise = np.random.default_rng(0).normal(0, 0.25 * white, values.shape)
    hounsfield = np.where(ndimage.binary_fill_holes(values > 0.1 * white), 20 + 15 * values / white, -1000)
    for kind, spoiled in (
        ("saturated", np.minimum(values, 0.9 * white)),
        ("motion", moved(values, axis=1)),
        ("contrast", values + noise),
        ("ct", hounsfield),
    ):
        quality = check_result(with_values(good, spoiled))
        assert quality.about(TISSUES).findings[0].kind == kind and "unreliable" in quality.tissue_warning
        assert quality.about(MASK).status == OK, kind


def test_what_the_reader_assumed_puts_both_in_doubt(good):
    quality = check_result(replace(good, scan=replace(good.scan, warnings=("1 mm is assumed.",))))
    assert [finding.message for finding in quality.findings] == ["1 mm is assumed."]
    assert quality.about(MASK).status == quality.about(TISSUES).status == CHECK


def test_on_a_real_head_a_lost_lobe_and_an_eye_are_found(reference_data):
    inputs = TissueInput(read_scan(reference_data / "heads-2mm" / "ixi049" / "t1.nii.gz"))
    found = segment_head(inputs, BrainSettings())
    assert check_result(found.checked(inputs)).status == OK
    for name, mask, kind, _ in islice(spoiled_masks(found.mask, found.priors.atlas_fit), 2):
        assert kind in kinds(replace(found.checked(inputs), mask=mask)), name


def test_dura_that_fooled_both_priors_is_seen_by_its_distance_from_white_matter(good):
    top = np.arange(good.mask.shape[2]) > bounding_box(good.mask)[2].stop - 25
    film = ndimage.binary_dilation(good.mask, iterations=2) & ~good.mask & top
    maps = ndimage.maximum_filter(good.prediction.maps[Region.CORTEX], 5)
    fooled = replace(
        good.prediction, maps=np.insert(np.delete(good.prediction.maps, Region.CORTEX, 0), Region.CORTEX, maps, 0)
    )
    result = replace(good, mask=good.mask | film, tissues=np.where(film, GREY, good.tissues), prediction=fooled)
    assert any("too far from white matter" in finding.message for finding in check_result(result).findings)


def test_a_mask_that_is_too_tight_all_round(good):
    assert "tight" in kinds(replace(good, mask=ndimage.binary_erosion(good.mask, iterations=2)))


def test_grey_and_white_named_the_wrong_way_round(good):
    assert "disagreement" in kinds(replace(good, tissues=np.array([0, 1, 3, 2], np.uint8)[good.tissues]))


def test_a_header_that_has_the_head_facing_backwards(good):
    backwards = replace(good.scan, affine=np.diag([-1, -1, 1, 1]) @ good.scan.affine)
    assert kinds(replace(good, scan=backwards)) == ["orientation"]
