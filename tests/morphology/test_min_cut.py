import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from pial.morphology.min_cut import minimum_cut


def ends_and_middle(mask):
    x = np.indices(mask.shape)[0]
    return mask & (x == 0), mask & (x == x.max()), mask & (x > 0) & (x < x.max())


def test_the_cut_goes_through_the_waist():
    x, y, z = np.indices((40, 21, 21))
    hourglass = np.hypot(y - 10, z - 10) < 2 + np.abs(x - 27.5) / 3

    side = minimum_cut(*ends_and_middle(hourglass), (1, 1, 1))

    assert side[hourglass & (x < 27)].all()
    assert not side[(x > 28) | ~hourglass].any()


@pytest.mark.parametrize("seed", range(4))
def test_the_cut_weighs_as_much_as_the_maximum_flow(seed):
    spacing = np.array([1.0, 1.5, 2.0])
    mask = np.random.default_rng(seed).random((9, 6, 6)) < 0.55
    source, sink, free = ends_and_middle(mask)
    gaps = np.argwhere(mask)[:, None] - np.argwhere(mask)
    touching = np.abs(gaps).max(axis=2) == 1
    weights = np.where(touching, np.rint(1000 / np.linalg.norm(gaps * spacing, axis=2).clip(1)), 0).astype(np.int32)
    graph = np.pad(weights, (0, 2))
    graph[-2, :-2], graph[:-2, -1] = 10**6 * source[mask], 10**6 * sink[mask]

    side = minimum_cut(source, sink, free, spacing)[mask]

    assert (
        weights[side][:, ~side].sum()
        == maximum_flow(sparse.csr_array(graph), len(graph) - 2, len(graph) - 1).flow_value
    )
