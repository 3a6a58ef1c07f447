"""Gaussian classes with partial volume: a voxel is one tissue, or a blend of two that meet."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from pial.volume import Array

# A blend is a few Gaussians, at these shares of its second tissue.
_SHARES = np.array([0.2, 0.4, 0.6, 0.8])
_LEAST_VARIANCE = 0.005**2
_OUTLIER_DENSITY = 1e-3


@dataclass(frozen=True, eq=False)
class Mixture:
    """For k classes and c channels: `means` (k, c), `covariances` (k, c, c), and m components, the pure ones first.

    `blends` (m, k) is each component's share of each class, and `weights` (m) its prior probability.
    """

    means: Array
    covariances: Array
    blends: Array
    weights: Array

    @classmethod
    def start(cls, means: Array, covariances: Array, meeting: list[tuple[int, int]]) -> Mixture:
        pure = np.eye(len(means))
        mixed = [(1 - share) * pure[a] + share * pure[b] for a, b in meeting for share in _SHARES]
        weights = np.array([1.0] * len(pure) + [1.0 / len(_SHARES)] * len(mixed))
        return cls(means, covariances, np.array([*pure, *mixed]), weights / weights.sum())

    def log_joint(self, values: Array) -> Array:
        """The log of prior times density, (m, n), for `values` (c, n)."""
        means = self.blends @ self.means
        covariances = np.tensordot(self.blends, self.covariances, axes=1)
        noise = self.covariances[np.linalg.det(self.covariances).argmin()]
        for index in range(len(self.means), len(means)):
            a, b = np.flatnonzero(self.blends[index])
            step = (self.means[a] - self.means[b]) * 0.1
            covariances[index] = noise + np.outer(step, step)
        precisions = np.linalg.inv(covariances)
        pulls = np.einsum("mij,mj->mi", precisions, means)
        constant = np.log(self.weights) - (np.linalg.slogdet(2 * np.pi * covariances)[1] + (pulls * means).sum(1)) / 2
        pairs = list(combinations_with_replacement(range(len(values)), 2))
        terms = np.array([np.ones_like(values[0]), *values, *(values[i] * values[j] for i, j in pairs)])
        factors = np.array([constant, *pulls.T, *(-precisions[:, i, j] / (2 if i == j else 1) for i, j in pairs)])
        return factors.T.astype(np.float32) @ terms

    def responsibilities(self, values: Array) -> Array:
        """The E step, (m, n). What fits no class, such as a vessel, belongs to none."""
        joint = np.exp(np.maximum(self.log_joint(values), -60))
        joint /= joint.sum(axis=0) + _OUTLIER_DENSITY
        return joint

    def posteriors(self, values: Array) -> Array:
        """The probability, (k, n), that each class makes up most of the voxel."""
        joint = self.log_joint(values)
        joint -= joint.max(axis=0)
        by_class = (self.blends.T > 0.5).astype(np.float32) @ np.exp(np.maximum(joint, -60))
        return by_class / by_class.sum(axis=0)

    def refitted(self, values: Array, weights: Array) -> Mixture:
        means, covariances = self.means.copy(), self.covariances.copy()
        for index, weight in enumerate(weights):
            if weight.sum() > 1:
                means[index] = values @ weight / weight.sum()
                covariances[index] = scatter(values, weight, means[index])
        return replace(self, means=means, covariances=covariances)


def scatter(values: Array, weights: Array, mean: Array) -> Array:
    """The weighted covariance of `values` (c, n) about `mean`, never singular."""
    offsets = values - mean[:, None].astype(np.float32)
    return (offsets * weights) @ offsets.T / weights.sum() + _LEAST_VARIANCE * np.eye(len(mean))
