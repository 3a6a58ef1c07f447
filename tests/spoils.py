"""Good results spoiled as a failed run or a restless patient would. Places are in the atlas's millimetres."""

import numpy as np
from scipy import fft

from pial.findings import LEAK, MISSING
from pial.priors.atlas.lookup import to_atlas


def _ball(points, centre, radius):
    return np.linalg.norm(points - np.reshape(centre, (3, 1, 1, 1)), axis=0) < radius


def spoiled_masks(mask, fit):
    """Yield each fault's name, the spoiled mask, and the kind and words that a finding must have."""
    points = to_atlas(fit, np.indices(mask.shape).reshape(3, -1).T).reshape(3, *mask.shape)
    x, y, z = points
    for side, sign in (("left", -1), ("right", 1)):
        temporal = (sign * x > 20) & (y > -30) & (y < 30) & (z < -15)
        yield f"{side} temporal lobe lost", mask & ~temporal, MISSING, f"{side} temporal"
        eye = _ball(points, (sign * 33, 58, -38), 13) | _ball(points, (sign * 30, 46, -26), 8)
        yield f"{side} eye attached", mask | eye, LEAK, f"{side} eye"
        cerebellum = _ball(points, (sign * 32, -66, -46), 24)
        yield f"{side} cerebellum lost", mask & ~cerebellum, MISSING, f"{side} cerebellum"
        yield f"{side} scalp attached", mask | _ball(points, (sign * 62, -40, 52), 20), LEAK, f"{side} parietal"
    yield "neck attached", mask | _ball(points, (0, -50, -74), 22), LEAK, "leaks"
    gap = mask.copy()
    gap[:, :, int(np.nonzero(mask)[2].mean())] = False
    yield "slice lost", gap, "jump", "axial"


def moved(values, axis):
    """Return the scan of a head that lay two voxels away while a third of the lines along `axis` were acquired."""
    still, shifted = (fft.fft(image, axis=axis) for image in (values, np.roll(values, (1, 2, 2), (0, 1, 2))))
    lines = np.random.default_rng(1).random(values.shape[axis]) < 1 / 3
    np.moveaxis(still, axis, 0)[lines] = np.moveaxis(shifted, axis, 0)[lines]
    return np.abs(fft.ifft(still, axis=axis))
