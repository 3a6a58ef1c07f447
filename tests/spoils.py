"""Good brain masks spoiled as a failed run would spoil them. Places are in the atlas's millimetres."""

import numpy as np

from pial.priors.atlas.lookup import to_atlas


def _ball(points, centre, radius):
    return np.linalg.norm(points - np.reshape(centre, (3, 1, 1, 1)), axis=0) < radius


def spoiled_masks(mask, fit):
    """Each fault's name, the spoiled mask, and words that a finding must have."""
    points = to_atlas(fit, np.indices(mask.shape).reshape(3, -1).T).reshape(3, *mask.shape)
    x, y, z = points
    for side, sign in (("left", -1), ("right", 1)):
        yield f"{side} temporal lobe lost", mask & ~((sign * x > 20) & (y > -30) & (y < 30) & (z < -15)), f"{side} temp"
        eye = _ball(points, (sign * 33, 58, -38), 13) | _ball(points, (sign * 30, 46, -26), 8)
        yield f"{side} eye attached", mask | eye, f"{side} eye"
        yield f"{side} cerebellum lost", mask & ~_ball(points, (sign * 32, -66, -46), 24), f"{side} cerebellum"
        yield f"{side} scalp attached", mask | _ball(points, (sign * 62, -40, 52), 20), "leaks"
    yield "neck attached", mask | _ball(points, (0, -50, -74), 22), "leaks"
    gap = mask.copy()
    gap[:, :, int(np.nonzero(mask)[2].mean())] = False
    yield "slice lost", gap, "jumps"
