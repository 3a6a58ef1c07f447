"""The atlas-guided elastic contour of Gindi, Rangarajan and Zubal. Points are arrays of shape (n, 2), in mm."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pial.errors import PialError
from pial.volume import Array

BETA_MIN, BETA_MAX = 1 / 8192, 100.0

_STEPS = 8
_SETTLED_MM = 0.02
_BINS = 41
_BLUR_BINS = 4.0


@dataclass(frozen=True)
class ElasticSettings:
    """The weights and the cooling rate of the elastic contour."""

    delta: float = 1.0
    """δ: how hard neighbouring points pull on each other. It smooths the contour, and in the end shrinks it."""
    gamma: float = 1.0
    """γ₀: how hard the image's edge points pull, against a pull of 1 towards the atlas."""
    cooling: float = 1.5
    """The factor by which β rises from one temperature to the next."""


def align(atlas: Array, edges: Array, most_turn: float = np.pi / 4, most_scale: float = 2.0) -> Array:
    """Return the atlas's points, moved to the edges' centroid and then turned and scaled to match them.

    In log-polar space a turn and a scaling are a shift, and the best shift is the peak of the correlation.
    """
    from scipy import ndimage

    around, targets = ((points - points.mean(axis=0)) @ [1, 1j] for points in (atlas, edges))
    # Each pair of points votes for the shift between them. Those near the centroid have no clear angle.
    weights = np.abs(np.outer(targets, around)).ravel()
    shifts = np.log(np.outer(targets, around.conj()).ravel() + 1e-12) - np.tile(
        np.log(abs(around) ** 2 + 1e-12), len(edges)
    )
    limits = np.array([np.log(most_scale), most_turn])
    votes, _ = np.histogramdd(
        np.column_stack([shifts.real, shifts.imag]),
        2 * _BINS - 1,
        [(-2 * limit, 2 * limit) for limit in limits],
        weights=weights,
    )
    inner = slice(_BINS // 2, _BINS // 2 + _BINS)
    votes = ndimage.gaussian_filter(votes, _BLUR_BINS)[inner, inner]
    peak = np.unravel_index(votes.argmax(), votes.shape) if votes.any() else (_BINS // 2,) * 2
    moved = around * np.exp((np.subtract(peak, _BINS // 2) * 4 * limits / (2 * _BINS - 1)) @ [1, 1j])
    return np.column_stack([moved.real, moved.imag]) + edges.mean(axis=0)


def free_energy(
    points: Array, atlas: Array, edges: Array, delta: float, gamma: float, beta: float
) -> tuple[float, Array, Array]:
    """Return the paper's F, its gradient at each point, and how many edge points each point has claimed."""
    squared = (edges**2).sum(axis=1)[:, None] - 2 * edges @ points.T + (points**2).sum(axis=1)
    nearest = squared.min(axis=1)
    matches = np.exp(-beta * gamma / 2 * (squared - nearest[:, None]))
    totals = matches.sum(axis=1)
    matches /= totals[:, None]
    claimed = matches.sum(axis=0)
    ahead = np.roll(points, -1, axis=0) - points
    energy = ((points - atlas) ** 2).sum() + delta * (ahead**2).sum() + gamma * nearest.sum()
    gradient = points - atlas - delta * (ahead - np.roll(ahead, 1, axis=0))
    gradient += gamma * (claimed[:, None] * points - matches.T @ edges)
    return float(energy / 2 - np.log(totals).sum() / beta), gradient, claimed


def anneal(atlas: Array, edges: Array, settings: ElasticSettings, reach_mm: float = np.inf) -> Iterator[Array]:
    """Yield the closed contour at each temperature, from the atlas's own points to the result.

    The temperatures at which an edge point would pull on points further off than `reach_mm` are skipped.
    """
    if not all(0 <= weight < np.inf for weight in (settings.delta, settings.gamma)):
        raise PialError("the elastic contour's δ and γ₀ must be numbers of 0 or more")
    identity = np.eye(len(atlas))
    springs = identity + settings.delta * (2 * identity - np.roll(identity, 1, 0) - np.roll(identity, -1, 0))
    first = np.clip(1 / (max(settings.gamma, BETA_MIN) * reach_mm**2), BETA_MIN, BETA_MAX)
    points = atlas
    yield points
    for beta in np.geomspace(first, BETA_MAX, int(np.log(BETA_MAX / first) / np.log(settings.cooling)) + 1):
        gamma = settings.gamma * (1 - BETA_MIN / beta)
        for _ in range(_STEPS):
            _, gradient, claimed = free_energy(points, atlas, edges, settings.delta, gamma, beta)
            # While the matches are held, F is quadratic with this curvature, so the step can only lower it.
            step = np.linalg.solve(springs + np.diag(gamma * claimed), gradient)
            points = points - step
            if np.abs(step).max() < _SETTLED_MM:
                break
        yield points
