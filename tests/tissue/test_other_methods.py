"""Gibbs clustering, the level set and relative thresholding, inside a mask."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from phantoms import dice, head_phantom
from pial.errors import Cancelled, PialError
from pial.progress import Progress
from pial.tissue.gibbs import GibbsSettings, cluster
from pial.tissue.methods import classify
from pial.tissue.model import ADULT_CLASSES, CSF, GREY, OTHER, WHITE, TissueInput, TissueSettings, TrainingPoint
from pial.tissue.presets import PRESETS
from pial.volume import Volume

every_method = pytest.mark.parametrize("method", ["gibbs", "level-set", "relative-threshold"])


def stripped(spacing=(2.5, 2.5, 2.5), **options):
    """The classifier's input, and the true tissues."""
    phantom = head_phantom(spacing, **options)
    truth = np.where(phantom.tissues == OTHER, 0, phantom.tissues)
    return TissueInput(phantom.scan, truth > 0), truth


def labels_of(inputs, method, **settings):
    return classify(inputs, TissueSettings(method, **settings)).labels


def least_dice(labels, truth):
    return min(dice(labels == kind, truth == kind) for kind in (CSF, GREY, WHITE))


@pytest.fixture(scope="module")
def brain():
    return stripped()


@every_method
def test_tissues_are_found_in_thick_slices_under_a_field(method):
    inputs, truth = stripped((1.5, 1.5, 4.0), noise=5.0, field=0.3)
    before, previews, fractions = inputs.scan.data.copy(), [], []
    progress = Progress(lambda fraction, _: fractions.append(fraction), previews.append)

    labels = classify(inputs, TissueSettings(method), progress).labels

    assert least_dice(labels, truth) > 0.95
    assert np.array_equal(labels > 0, inputs.mask)
    assert np.array_equal(inputs.scan.data, before)
    assert fractions == sorted(fractions) and fractions[-1] > 0.7
    assert previews[0].labels.shape == labels.shape
    assert least_dice(previews[0].labels, truth) != least_dice(previews[-1].labels, truth)


@every_method
def test_the_result_does_not_depend_on_threads_or_on_the_scale(method, brain, monkeypatch):
    inputs, _ = brain
    expected = labels_of(inputs, method)
    monkeypatch.setenv("PIAL_THREADS", "1")
    scaled = replace(inputs, scan=inputs.scan.with_data(inputs.scan.data * 1024))
    assert np.array_equal(labels_of(scaled, method), expected)


@every_method
def test_an_excluded_lesion_does_not_shape_the_classes(method, brain):
    inputs, truth = brain
    lesion = np.zeros(truth.shape, bool)
    lesion[14:34, 26:60, 22:46] = True
    data = np.where(lesion, 300, inputs.scan.data)
    data[40, 40, 40] = np.nan
    lesioned = replace(inputs, scan=inputs.scan.with_data(data))

    labels = labels_of(replace(lesioned, exclude=lesion), method)

    assert least_dice(labels[~lesion], truth[~lesion]) > 0.97
    assert labels[lesion & inputs.mask].all()
    assert least_dice(labels_of(lesioned, method, contrast="t1")[~lesion], truth[~lesion]) < 0.97


@pytest.mark.parametrize("method", ["gibbs", "level-set"])
def test_classes_are_named_rightly_on_t2(method, brain):
    inputs, truth = brain
    t2 = replace(inputs, scan=inputs.scan.with_data(170 - inputs.scan.data))
    assert least_dice(labels_of(t2, method, contrast="t2"), truth) > 0.95


@every_method
def test_the_users_class_values_are_used(method, brain):
    inputs, truth = brain
    classes = tuple(replace(tissue, value=10 - tissue.value) for tissue in ADULT_CLASSES)
    assert dice(labels_of(inputs, method, classes=classes) == 10 - WHITE, truth == WHITE) > 0.97


@every_method
def test_cancelling_at_the_first_preview(method, brain):
    cancel = threading.Event()
    with pytest.raises(Cancelled):
        classify(brain[0], TissueSettings(method), Progress(on_preview=lambda _: cancel.set(), cancel=cancel))


@every_method
def test_what_a_method_cannot_do_is_refused(method, brain):
    inputs, _ = brain
    refusals = {
        "one channel": replace(inputs, channels=(inputs.scan.data,)),
        "training points": replace(inputs, training=(TrainingPoint((30, 30, 30), WHITE),)),
        "empty": replace(inputs, mask=np.zeros_like(inputs.mask)),
        "excluded": replace(inputs, exclude=inputs.mask),
        "one value": replace(inputs, scan=inputs.scan.with_data(np.ones(inputs.scan.shape))),
    }
    for cause, refused in refusals.items():
        with pytest.raises(PialError, match=cause):
            labels_of(refused, method)
    with pytest.raises(PialError, match="other classes"):
        labels_of(inputs, method, classes=PRESETS["newborn"])


@pytest.mark.parametrize("method", ["gibbs", "level-set"])
def test_a_mask_is_needed(method, brain):
    with pytest.raises(PialError, match="needs a brain mask"):
        labels_of(replace(brain[0], mask=None), method)


@every_method
@pytest.mark.parametrize("shape", [(2, 1, 1), (3, 4, 2), (30, 30, 1)])
def test_tiny_volumes_get_a_class_everywhere(method, shape):
    scan = Volume.from_array(np.random.default_rng(0).uniform(10, 100, shape), np.eye(4))
    assert labels_of(TissueInput(scan, np.ones(shape, bool)), method).all()


def test_level_set_recovers_a_four_phase_phantom_that_thresholds_cannot():
    inputs, truth = stripped(noise=14.0, field=0.0)
    thresholded = (1 + np.searchsorted([50, 91], inputs.scan.data)) * inputs.mask

    labels = labels_of(inputs, "level-set")

    for kind, least_true_positive in ((WHITE, 0.98), (GREY, 0.95), (CSF, 0.85)):
        assert (labels[truth == kind] == kind).mean() > least_true_positive
    assert (labels != truth).sum() < (thresholded != truth).sum() / 3


def test_relative_thresholding_is_nearly_unchanged_by_a_stronger_field():
    mild, strong = (labels_of(stripped(field=field)[0], "relative-threshold") for field in (0.2, 0.4))
    assert least_dice(mild, strong) > 0.99


def test_local_sigma_beats_a_fixed_one_where_the_spread_varies():
    x, y, _ = np.indices((96, 64, 24))
    truth = 1 + y // 8 % 2
    spread = np.where((x < 48) == (truth == 1), 3.0, 22.0)
    image = (60 + 50 * truth) * (0.9 + 0.2 * x / 96) + spread * np.random.default_rng(0).normal(size=x.shape)
    settings = GibbsSettings(classes=2, beta=0.4, windows_mm=(96.0, 48.0, 24.0, 24.0))

    local, fixed = (
        (cluster(image, truth > 0, (1, 1, 1), replace(settings, local_variance=local)) != truth).mean()
        for local in (True, False)
    )

    assert local < fixed / 2


def test_the_gibbs_prior_is_weaker_across_thick_slices():
    truth = 1 + np.indices((24, 24, 12))[2] % 2
    image = truth + np.random.default_rng(0).normal(0, 0.35, truth.shape)

    thick, thin = ((cluster(image, truth > 0, (1, 1, mm), GibbsSettings(classes=2)) != truth).mean() for mm in (5, 1))

    assert thick < thin / 2


def test_each_paper_s_own_parameters_act_as_the_paper_says():
    inputs, _ = stripped((3, 3, 3), noise=14.0, field=0.0)

    def border_faces(method, **settings):
        return np.count_nonzero(np.diff(labels_of(inputs, method, **settings), axis=0))

    def voxels(kind, **settings):
        return np.count_nonzero(labels_of(inputs, "relative-threshold", **settings) == kind)

    assert (
        border_faces("gibbs", beta=3.0)
        < border_faces("gibbs", beta=0.0)
        != border_faces("gibbs", beta=0.0, window_mm=160.0)
    )
    assert border_faces("level-set", mu=3.0) < border_faces("level-set", mu=0.001)
    assert voxels(WHITE, grey_white=0.97) < voxels(WHITE, grey_white=0.8)
    assert voxels(CSF, csf_grey=0.2) < voxels(CSF, csf_grey=0.9)
    with pytest.raises(PialError, match=r"T_gw goes from 0\.75"):
        voxels(WHITE, grey_white=0.3)
