"""What follows the level set (Angelini, Song, Mensh and Laine 2004): regrowing thin tissue, and removing specks."""

import numpy as np

from pial.morphology.geodesic import geodesic_dilation
from pial.progress import Progress
from pial.spatial.neighbours import INTERIOR, flat_offsets, padded
from pial.volume import Array, Mask

_FIT_SIGMAS = 1.0
_FACES = np.concatenate([np.eye(3, dtype=np.int64), -np.eye(3, dtype=np.int64)])


def tidy(ranks: Array, image: Array, fitted: Mask, progress: Progress) -> Array:
    """Grow the middle class, then the darkest, into bordering voxels that fit its Gaussian; drop isolated voxels.

    The area term erodes thin cortex and sulci, and this gives them back.
    """
    ranks = ranks.copy()
    classes = {rank: image[fitted & (ranks == rank)] for rank in (2, 1)}
    for done, (rank, values) in enumerate(classes.items()):
        if values.size:
            fits = (ranks > 0) & (np.abs(image - values.mean()) <= _FIT_SIGMAS * values.std())
            step = progress.part(done / 2, done / 2 + 0.5)
            ranks[geodesic_dilation(ranks == rank, fits, (1.0, 1.0, 1.0), np.inf, step)] = rank
    return _without_specks(ranks)


def _without_specks(ranks: Array) -> Array:
    """Give each voxel with no face neighbour of its own class the commonest class among them."""
    rimmed = padded(ranks)
    alone = ranks > 0
    for shift in _FACES:
        alone &= ranks != rimmed[tuple(slice(1 + by, 1 + by + n) for by, n in zip(shift, ranks.shape, strict=True))]
    voxels = np.flatnonzero(padded(alone))
    around = rimmed.ravel()[voxels[:, None] + flat_offsets(rimmed.shape, _FACES)]
    votes = np.stack([(around == rank).sum(axis=1) for rank in (1, 2, 3)], axis=1)
    voted = votes.any(axis=1)
    rimmed.ravel()[voxels[voted]] = 1 + votes[voted].argmax(axis=1)
    return rimmed[INTERIOR]
