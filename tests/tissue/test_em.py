import threading
from dataclasses import replace

import numpy as np
import pytest

from phantoms import dice, head_phantom
from pial.errors import PialError
from pial.io import read_labels, read_scan
from pial.progress import Cancelled, Progress
from pial.spatial.registration import align_channel
from pial.spatial.resampling import reduce
from pial.tissue.methods import classify
from pial.tissue.model import (
    ADULT_CLASSES,
    CSF,
    GREY,
    OTHER,
    WHITE,
    TissueClass,
    TissueInput,
    TissueSettings,
    TrainingPoint,
)
from pial.tissue.presets import NEWBORN_CLASSES
from pial.tissue.probabilities import class_probabilities

PHANTOM = head_phantom(field=0.5)
TRUTH = np.where(PHANTOM.tissues == OTHER, 0, PHANTOM.tissues)
INPUTS = TissueInput(PHANTOM.scan, TRUTH > 0)
LESION = np.zeros(TRUTH.shape, bool)
LESION[22:32, 46:58, 38:48] = True


def painted(levels, labels=TRUTH, seed=1):
    """The phantom with other intensities, listed by label."""
    return (np.take(levels, labels) * PHANTOM.gain + np.random.default_rng(seed).normal(0, 3, TRUTH.shape)).astype("f4")


def assert_tissues(labels, least=0.97):
    for kind in (CSF, GREY, WHITE):
        assert dice(labels == kind, kind == TRUTH) > least


@pytest.mark.parametrize("mask", [TRUTH > 0, None], ids=["brain", "whole head"])
def test_a_known_gain_field_is_recovered(mask):
    found = classify(replace(INPUTS, mask=mask), TissueSettings())
    true, error = np.log(PHANTOM.gain)[TRUTH >= GREY], np.log(found.gain.full() / PHANTOM.gain)[TRUTH >= GREY]
    assert np.ptp(true) > 0.5, "the field is strong enough to swap grey and white"
    assert error.std() < 0.015 < true.std() / 8
    assert_tissues(found.labels * (TRUTH > 0))


def test_each_iteration_is_shown_and_improves_on_the_first():
    previews = []
    found = classify(INPUTS, TissueSettings(iterations=6), Progress(on_preview=previews.append))
    wrong = [np.count_nonzero(preview.plane(2, 40) != TRUTH[:, :, 40]) for preview in previews]
    assert len(previews) == 6 and wrong[-1] < wrong[0] / 3
    for axis, size in enumerate(TRUTH.shape):
        assert np.array_equal(np.stack([previews[-1].plane(axis, index) for index in range(size)], axis), found.labels)


def test_cancelling_at_the_first_iteration():
    cancel, previews = threading.Event(), []
    with pytest.raises(Cancelled):
        classify(
            INPUTS,
            TissueSettings(),
            Progress(on_preview=lambda item: (previews.append(item), cancel.set()), cancel=cancel),
        )
    assert len(previews) == 1


@pytest.mark.parametrize("levels", [(0, 200, 100, 65), (0, 125, 105, 80)], ids=["T2", "PD"])
def test_classes_are_named_rightly_in_other_contrasts(levels):
    assert_tissues(
        classify(replace(INPUTS, scan=PHANTOM.scan.with_data(painted(levels))), TissueSettings()).labels, 0.93
    )


def test_two_channels_separate_classes_that_one_cannot():
    first, second = PHANTOM.scan.with_data(painted((0, 30, 90, 94))), painted((0, 200, 110, 60), seed=2)
    one = classify(replace(INPUTS, scan=first), TissueSettings()).labels
    two = classify(replace(INPUTS, scan=first, channels=(second,)), TissueSettings()).labels
    assert min(dice(one == kind, kind == TRUTH) for kind in (GREY, WHITE)) < 0.85
    assert_tissues(two)


def test_a_class_with_two_peaks_is_learnt_from_training_points():
    """A Gaussian through both peaks would sit on the grey and white matter between them."""
    labels = np.where(LESION, 4 + (np.arange(TRUTH.shape[2]) >= 43), TRUTH)
    scan = PHANTOM.scan.with_data(painted((0, 52, 80, 110, 24, 160), labels))
    points = tuple(TrainingPoint((x, y, z), 7) for x in (24, 29) for y in (48, 52, 55) for z in (39, 41, 44, 46))
    classes = (*ADULT_CLASSES, TissueClass(7, "Tumour", OTHER, "#ff0000"))
    found = classify(replace(INPUTS, scan=scan, training=points), TissueSettings(classes=classes)).labels
    assert dice(found == 7, LESION) > 0.9
    assert dice(found == WHITE, labels == WHITE) > 0.97


def test_an_excluded_lesion_does_not_bend_the_field():
    oedema = np.linalg.norm(np.indices(TRUTH.shape) - np.reshape((28, 40, 43), (3, 1, 1, 1)), axis=0) < 13
    scans = PHANTOM.scan.with_data(np.where(oedema, 0.92, 1) * PHANTOM.scan.data), PHANTOM.scan

    def bend(exclude):
        ill, well = (classify(TissueInput(scan, TRUTH > 0, exclude=exclude), TissueSettings()) for scan in scans)
        return abs(np.log(ill.gain.full() / well.gain.full())[oedema].mean())

    assert bend(oedema) < 0.002 and bend(None) > 0.02


def test_probabilities_sum_to_one_and_agree_with_the_labels():
    found = classify(INPUTS, TissueSettings())
    probabilities = class_probabilities(INPUTS, found)
    assert probabilities.sum(axis=3)[TRUTH > 0] == pytest.approx(1, abs=1e-3)
    assert not probabilities[TRUTH == 0].any()
    assert np.mean((probabilities.argmax(axis=3) + 1 == found.labels)[TRUTH > 0]) > 0.99


@pytest.mark.parametrize(
    ("inputs", "settings", "message"),
    [
        (replace(INPUTS, mask=np.zeros_like(LESION)), TissueSettings(), "mask is empty"),
        (replace(INPUTS, exclude=TRUTH > 0), TissueSettings(), "whole brain is excluded"),
        (replace(INPUTS, channels=(np.ones(TRUTH.shape),)), TissueSettings(), "channel 2 shows no tissues"),
        (replace(INPUTS, training=(TrainingPoint((1, 1, 1), 9),)), TissueSettings(), "not in the list"),
        (INPUTS, TissueSettings(classes=ADULT_CLASSES[:1]), "at least two classes"),
    ],
)
def test_what_cannot_be_classified_is_named(inputs, settings, message):
    with pytest.raises(PialError, match=message):
        classify(inputs, settings)


@pytest.mark.parametrize("levels", [(0, 30, 95, 110), (0, 200, 100, 70), (0, 20, 110, 85)], ids=["T1", "T2", "FLAIR"])
def test_in_thick_slices_every_contrast_gives_the_partial_volumes_of_the_prior(levels):
    def thick(values):
        return reduce(PHANTOM.scan.with_data(values), 4.0)

    shares = {kind: thick(kind == TRUTH).data for kind in (CSF, GREY, WHITE)}
    mask = sum(shares.values()) > 0
    inputs = TissueInput(
        thick(painted(levels)), mask, prior=lambda voxels: {k: share[tuple(voxels.T)] for k, share in shares.items()}
    )
    labels = classify(inputs, TissueSettings()).labels
    for kind in (GREY, WHITE):
        assert np.count_nonzero(labels == kind) == pytest.approx(shares[kind].sum(), rel=0.03)
        assert np.mean(labels[shares[kind] == 1] == kind) > 0.98


def test_a_real_newborn_has_little_myelin_and_it_lies_deep(reference_data):
    folder = reference_data / "unlabelled" / "newborn"
    t1 = read_scan(folder / "t1.nii.gz")
    t2 = align_channel(t1, read_scan(folder / "t2.nii.gz")).data
    labels = classify(TissueInput(t1, t1.data > 0, (t2,)), TissueSettings(classes=NEWBORN_CLASSES)).labels
    assert np.all(np.diff([np.median(t1.data[labels == tissue.value]) for tissue in NEWBORN_CLASSES]) > 0)
    shares = [np.mean(labels[labels > 0] == tissue.value) for tissue in NEWBORN_CLASSES]
    assert 0.25 < shares[1] < 0.55 and 0.25 < shares[2] < 0.55 and 0 < shares[3] < 0.1
    spreads = [np.argwhere(labels == value)[:, 0].std() for value in (5, GREY)]
    assert spreads[0] < 0.85 * spreads[1]


def test_real_lesions_are_learnt_from_a_few_points_on_three_channels(reference_data):
    folder = reference_data / "unlabelled" / "ms-lesions"
    t1, t2, flair = (read_scan(folder / f"{name}.nii.gz") for name in ("t1", "t2", "flair"))
    lesions = read_labels(folder / "lesions.nii.gz", t1).data > 0
    points = tuple(
        TrainingPoint(tuple(voxel), 7) for voxel in np.random.default_rng(0).choice(np.argwhere(lesions), 20)
    )
    classes = (*ADULT_CLASSES, TissueClass(7, "Lesion", OTHER, "#ff0000"))
    inputs = TissueInput(t1, t1.data > 0, (t2.data, flair.data), training=points)
    assert dice(classify(inputs, TissueSettings(classes=classes)).labels == 7, lesions) > 0.5


def test_a_channel_of_another_head_is_doubted(reference_data):
    def doubts(first, second):
        return align_channel(read_scan(reference_data / first), read_scan(reference_data / second)).warnings

    assert not doubts("unlabelled/t1-and-pd/t1.nii.gz", "unlabelled/t1-and-pd/pd.nii.gz")
    assert "another head" in doubts("heads-2mm/ixi012/t1.nii.gz", "heads-2mm/ixi049/t1.nii.gz")[0]


def test_a_channel_on_the_same_grid_is_doubted_if_it_has_moved(small_scan):
    assert not align_channel(small_scan, small_scan.with_data(255 - small_scan.data)).warnings
    assert align_channel(small_scan, small_scan.with_data(np.roll(small_scan.data, 4, axis=1))).warnings
