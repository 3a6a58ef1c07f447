import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from pial.priors.atlas.descent import descend


@pytest.mark.parametrize("curvature", [1e-3, 1, 1e4])
def test_the_bottom_of_a_curved_valley_is_found_whatever_the_first_guess(curvature):
    found = descend(lambda x: (rosen(x), rosen_der(x)), np.zeros(4), 100, curvature)
    assert found == pytest.approx(np.ones(4), abs=1e-3)


def test_a_cost_that_is_flat_or_undefined_nearby_leaves_the_start():
    start = np.ones(3)
    assert np.array_equal(descend(lambda x: (1.0, 0 * x), start, 5, 1), start)
    assert np.array_equal(descend(lambda x: (1.0 if x is start else np.nan, x), start, 5, 1), start)
