"""Against SciPy's exact distance transform, on random masks and voxel sizes."""

import numpy as np
import pytest
from scipy import ndimage

from pial.morphology.balls import closing, dilate, erode, opening
from pial.morphology.components import component_at, fill_holes, fill_slices, label_components, largest_component
from pial.spatial.distance import distance_mm


def blobs(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(8, 30, 2 + seed % 2)
    shape[-1] += 110 * (seed % 3 == 0)  # rows of several 64-bit words
    field = ndimage.gaussian_filter(random.normal(size=shape), 2)
    return field > np.median(field), random.uniform(0.5, 3, len(shape)).tolist(), random.uniform(0.4, 6)


@pytest.mark.parametrize("seed", range(12))
def test_balls_and_distances_are_euclidean(seed):
    mask, spacing, mm = blobs(seed)
    inside, outside = (ndimage.distance_transform_edt(side, sampling=spacing) for side in (mask, ~mask))
    assert distance_mm(mask, spacing) == pytest.approx(inside, rel=1e-5)
    assert np.array_equal(dilate(mask, spacing, mm), outside <= mm)
    assert np.array_equal(erode(mask, spacing, mm), inside > mm)


@pytest.mark.parametrize("seed", range(6))
def test_opening_only_removes_closing_only_adds_and_twice_is_once(seed):
    mask, spacing, mm = blobs(seed)
    opened, closed = opening(mask, spacing, mm), closing(mask, spacing, mm)
    assert (opened <= mask).all() and (mask <= closed).all()
    assert np.array_equal(opening(opened, spacing, mm), opened)
    assert np.array_equal(closing(closed, spacing, mm), closed)


def test_pieces_and_cavities():
    tube, speck = np.zeros((2, 9, 9, 9), bool)
    tube[1:6, 1:6], speck[7, 7, 7] = True, True
    bore = np.zeros_like(tube)
    bore[3, 3] = True
    assert np.array_equal(largest_component(tube | speck), tube)
    assert np.array_equal(component_at(tube | speck, (7, 7, 7)), speck)
    assert np.array_equal(fill_holes(tube & ~bore), tube & ~bore)
    assert np.array_equal(fill_slices(tube & ~bore, 2), tube)
    assert not largest_component(np.zeros_like(tube)).any()


@pytest.mark.parametrize("seed", range(20))
def test_pieces_are_those_of_scipy(seed):
    random = np.random.default_rng(seed)
    mask = random.random(random.choice([1, 2, 9, 24], 2 + seed % 2)) < random.choice([0, 0.3, 0.55, 0.8, 1])
    labels, sizes = label_components(mask.T)
    expected, _ = ndimage.label(np.ascontiguousarray(mask.T))
    assert np.array_equal(labels, expected) and sizes[1:].tolist() == np.bincount(expected.ravel())[1:].tolist()
    assert np.array_equal(fill_holes(mask), ndimage.binary_fill_holes(mask))
    for voxel in np.argwhere(expected)[::200]:
        assert np.array_equal(component_at(mask.T, voxel), expected == expected[tuple(voxel)])
