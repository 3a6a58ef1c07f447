"""Plain segmentation names gross disease, places without signal, and noise that trims the brain."""

from dataclasses import replace

import numpy as np

from pial.analyses.brain.checks.check import check_result
from pial.analyses.brain.pipeline import segment_head
from pial.io import read_scan
from pial.priors.finding import find_prediction
from pial.priors.model import BRAIN, Region
from pial.study.brain_settings import BrainSettings
from pial.tissue.model import TissueInput


def segmented(scan):
    inputs = TissueInput(scan)
    result = segment_head(inputs, BrainSettings()).checked(inputs)
    return check_result(result).findings, result


def ball(scan, centre, radius):
    return np.linalg.norm(scan.to_world(np.moveaxis(np.indices(scan.shape), 0, -1)) - centre, axis=-1) < radius


def median_of(region, state):
    return np.median(state.scan.data[state.head.prediction.mask([region], state.scan.shape)])


def test_a_cavity_is_named_with_its_side_until_it_is_excluded(segmented_state, small_scan):
    cavity = ball(small_scan, (-44, -10, 30), 22) & segmented_state.head.prediction.mask(BRAIN, small_scan.shape)
    fluid = median_of(Region.LATERAL_VENTRICLE, segmented_state) + np.random.default_rng(0).normal(0, 2, cavity.shape)
    findings, result = segmented(small_scan.with_data(np.where(cavity, fluid, small_scan.data)))
    (found,) = [finding for finding in findings if finding.kind == "lesion"]
    assert "left" in found.message and "infarct" in found.message and cavity[found.voxel]
    assert "lesion" not in [finding.kind for finding in check_result(replace(result, exclude=cavity)).findings]


def test_a_void_from_metal_is_named(small_scan):
    void = ball(small_scan, (52, 10, 30), 30)
    noise = np.abs(np.random.default_rng(0).normal(0, 1.5, void.shape))
    first = segmented(small_scan.with_data(np.where(void, noise, small_scan.data)))[0][0]
    assert first.kind == "void" and "right" in first.message and void[first.voxel]


def test_noise_that_touches_the_brain_is_named(segmented_state, small_scan):
    brain = segmented_state.isolation.mask
    noise = np.random.default_rng(0).uniform(0, 4000, brain.shape)
    findings, _ = segmented(small_scan.with_data(np.where(brain, 4000 - 25.0 * small_scan.data, noise)))
    assert "noisy-background" in [finding.kind for finding in findings]


def test_confluent_lesions_are_named_and_the_contrast_is_not_blamed(reference_data):
    findings, _ = segmented(read_scan(reference_data / "unlabelled" / "small-vessel-disease" / "flair.nii.gz"))
    kinds = [finding.kind for finding in findings]
    assert "lesion" in kinds and "contrast" not in kinds


def test_the_atlas_fits_a_flair_with_a_large_tumour(reference_data):
    assert find_prediction(read_scan(reference_data / "tumours" / "tcia10-639" / "flair.nii.gz")) is not None
