import numpy as np
import pytest
from scipy import ndimage

from pial.spatial.smoothing import box_mean, gaussian_mean


@pytest.mark.parametrize(("edge", "mode"), [("symmetric", "reflect"), ("edge", "nearest"), ("constant", "constant")])
def test_smoothing_is_that_of_scipy(edge, mode):
    values = np.random.default_rng(0).random((2, 13, 1, 6))
    sigmas, widths = (0.7, 2, 3), (4, 3, 9)
    expected = ndimage.gaussian_filter(values, sigmas, mode=mode, axes=(1, 2, 3))
    assert np.allclose(gaussian_mean(values, sigmas, edge), expected, atol=1e-5)
    expected = ndimage.uniform_filter(values, widths, mode=mode, axes=(1, 2, 3))
    assert np.allclose(box_mean(values, widths, edge), expected, atol=1e-5)
