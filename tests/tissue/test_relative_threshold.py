"""Relative thresholding from the unstripped head, and its parts."""

import numpy as np
import pytest

from phantoms import dice, head_phantom
from pial.errors import PialError
from pial.morphology.components import fill_holes
from pial.progress import SILENT, Progress
from pial.tissue.model import GREY, WHITE, TissueInput, TissueSettings
from pial.tissue.relative_threshold import classify
from pial.tissue.relative_threshold.head_mask import air_threshold
from pial.tissue.relative_threshold.ridges import prominence
from pial.tissue.relative_threshold.search import Pairs
from pial.tissue.relative_threshold.whole_head import HINDBRAIN
from pial.volume import Volume


def test_the_sample_is_stripped_and_its_hindbrain_parted(sample_scan):
    result = classify(TissueInput(sample_scan), TissueSettings())

    def at(mask, *ras):
        return mask[tuple(np.rint(sample_scan.to_voxel(ras)).astype(int))]

    tissue, hindbrain = result.labels >= GREY, result.parts[HINDBRAIN]
    assert 1300 < tissue.sum() * sample_scan.voxel_ml < 1800
    assert 0.09 < hindbrain.sum() / tissue.sum() < 0.16
    for cerebellum_or_pons in ((30, -60, -38), (-30, -60, -38), (0, -24, -32)):
        assert at(hindbrain, *cerebellum_or_pons)
    for lobe in ((40, 0, -30), (-40, 0, -30), (20, -88, 2), (-24, 40, 10)):
        assert at(tissue & ~hindbrain, *lobe)
    for orbit_or_scalp in ((32, 52, -36), (-32, 52, -36), (80, -20, 10)):
        assert not at(tissue, *orbit_or_scalp)


def test_a_bridge_to_the_scalp_is_cut_and_a_lesion_is_kept():
    phantom = head_phantom((2.0, 2.0, 3.0), bridge_mm=3.0, field=0.4)
    lesion = np.zeros(phantom.scan.shape, bool)
    lesion[20:28, 48:56, 26:32] = True
    # The method works at 1 mm whatever it is given, so a child's size halves its time.
    scan = Volume.from_array(
        np.where(lesion, 250, phantom.scan.data), np.diag([0.8, 0.8, 0.8, 1]) @ phantom.scan.affine
    )
    previews = []

    result = classify(TissueInput(scan, exclude=lesion), TissueSettings(), Progress(on_preview=previews.append))

    tissue = result.labels >= GREY
    assert dice(fill_holes(tissue), phantom.brain) > 0.98
    assert dice(result.labels == WHITE, phantom.tissues == WHITE) > 0.95
    assert tissue[phantom.bridges].mean() < 0.05
    assert result.labels[lesion].all()
    assert not result.parts[HINDBRAIN].any()
    assert (previews[0].labels[phantom.bridges] >= GREY).mean() > 0.3, "the thresholds alone keep much of it"


def test_other_contrasts_are_refused():
    phantom = head_phantom((4.0, 4.0, 4.0))
    for mask in (None, phantom.brain):
        with pytest.raises(PialError, match="needs a T1"):
            classify(TissueInput(phantom.scan, mask), TissueSettings(contrast="t2"))


@pytest.mark.parametrize("value", [0, 7])
def test_a_scan_without_a_head_is_refused(value):
    with pytest.raises(PialError, match="no head"):
        classify(TissueInput(Volume.from_array(np.full((20, 20, 20), value), np.eye(4))), TissueSettings())


def test_the_air_threshold_is_three_scales_above_the_shift():
    air = 0.02 + np.random.default_rng(0).rayleigh(0.03, 100_000)
    assert air_threshold(air) == pytest.approx(0.02 + 3 * 0.03, rel=0.1)


def test_ridges_and_valleys_are_told_from_slopes():
    profile = np.array([1, 1, 4, 2, 2, 0, 3, 4, 5, 5], np.float32)
    image = np.tile(profile[:, None, None], (1, 3, 3))
    heights = prominence(image, np.ones(image.shape, bool), (1.0, 1.0, 1.0), SILENT).reshape(image.shape)
    assert heights[:, 1, 1].tolist() == [0, 0, 2, 0, 0, -2, 0, 0, 0, 0]


def test_the_search_agrees_with_trying_every_threshold():
    random = np.random.default_rng(0)
    image = (0.6 + 0.4 * (np.indices((12, 12, 12))[0] // 4 % 2) + random.normal(0, 0.08, (12, 12, 12))).astype("f4")
    everywhere, candidates = np.ones(image.shape, bool), np.arange(60, 100) / 100
    pairs = Pairs(image, everywhere, everywhere, (1.0, 1.0, 1.0))
    values = image.ravel()[pairs.nodes]

    def measure(threshold):
        return np.abs(values[0] - values[1])[(values[0] < threshold) == (values[1] < threshold)].mean()

    assert pairs.best_threshold(values, candidates, np.zeros(values.shape, bool)) == min(candidates, key=measure)
