"""Class densities with partial volume: a voxel is one tissue, or a blend of two that meet.

A class is one Gaussian, or a Parzen estimate, which is a Gaussian kernel on each training point.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from pial.volume import Array

# A blend is a row of Gaussians, at these shares of its second tissue.
_SHARES = (0.2, 0.4, 0.6, 0.8)
_NARROWINGS = (1.0, 0.5, 0.25, 0.12)
_LEAST_VARIANCE = 0.005**2
_OUTLIER_DENSITY = 1e-3
_LEAST_LOG = -60.0


@dataclass(frozen=True, eq=False)
class Density:
    """Equal Gaussians at `centres`, (p, c) for c channels, that share a `covariance` (c, c)."""

    centres: Array
    covariance: Array

    @classmethod
    def gaussian(cls, values: Array, weights: Array) -> Density:
        """Return the weighted mean and full covariance of `values` (c, n)."""
        mean = values @ weights / weights.sum()
        offsets = values - mean[:, None]
        covariance = (offsets * weights) @ offsets.T / weights.sum()
        return cls(mean[None].astype(np.float64), covariance + _LEAST_VARIANCE * np.eye(len(mean)))

    @classmethod
    def parzen(cls, values: Array, noise: Array) -> Density:
        """Return a kernel on each of `values` (c, n), as wide as each channel's noise and Scott's rule together.

        That rule smears a class with several peaks, so it is narrowed as far as each point is then better predicted.
        """
        channels, count = values.shape
        scott = cls.gaussian(values, np.ones(count)).covariance * count ** (-2 / (channels + 4))
        kernels = [cls(values.T.astype(np.float64), scott * share**2 + np.diag(noise**2)) for share in _NARROWINGS]
        return max(kernels, key=cls._left_out_likelihood) if count > 1 else kernels[0]

    def _left_out_likelihood(self) -> float:
        """Return the mean log-likelihood of each centre under the other centres' kernels."""
        gaps = self.centres[:, None] - self.centres
        exponents = -np.einsum("abi,ij,abj->ab", gaps, np.linalg.inv(self.covariance), gaps) / 2
        np.fill_diagonal(exponents, -np.inf)
        return float(np.logaddexp.reduce(exponents, axis=1).mean() - np.linalg.slogdet(self.covariance)[1] / 2)

    def no_wider_than(self, limit: Array) -> Density:
        """Return the same, with the covariance cut down in each direction where it exceeds `limit`."""
        root = np.linalg.cholesky(limit)
        inverse = np.linalg.inv(root)
        widths, axes = np.linalg.eigh(inverse @ self.covariance @ inverse.T)
        return Density(self.centres, root @ (axes * np.minimum(widths, 1)) @ axes.T @ root.T)

    @property
    def is_parzen(self) -> bool:
        """Whether it was made from training points."""
        return len(self.centres) > 1

    @property
    def mean(self) -> Array:
        """The mean intensity in each channel."""
        return self.centres.mean(axis=0)


class Mixture:
    """The densities of k classes, and a row of blends for each pair that is `meeting`. Values have shape (c, n)."""

    def __init__(self, densities: Sequence[Density], meeting: Sequence[tuple[int, int]], abundances: Array) -> None:
        self.densities, self.meeting, self.abundances = tuple(densities), tuple(meeting), abundances
        self.means = np.array([density.mean for density in densities])
        parts = [
            (index, abundances[index] / len(density.centres), centre, density.covariance)
            for index, density in enumerate(densities)
            for centre in density.centres
        ]
        self._pure = len(parts)
        for a, b in meeting:
            gap = self.means[b] - self.means[a]
            # Stretched along the gap, so that the row is an even ridge from one class to the other.
            covariance = (densities[a].covariance + densities[b].covariance) / 4 + np.outer(gap, gap) / 100
            parts += [
                (b if share > 0.5 else a, 1 / len(_SHARES), self.means[a] + share * gap, covariance)
                for share in _SHARES
            ]
        owners, self._weights, self._centres, self._covariances = (
            np.array(column) for column in zip(*parts, strict=True)
        )
        self._owned = (owners == np.arange(len(densities))[:, None]).astype(np.float32)

    def posteriors(self, values: Array) -> Array:
        """Return the probability, (k, n), that each class makes up most of the voxel."""
        joint = self._log_joint(values)
        joint -= joint.max(axis=0)
        by_class = self._owned @ np.exp(np.maximum(joint, _LEAST_LOG, out=joint), out=joint)
        return by_class / by_class.sum(axis=0)

    def purities(self, values: Array) -> Array:
        """Return the probability, (k, n), that the voxel is all of one class: no blend, and no outlier."""
        joint = np.exp(np.maximum(self._log_joint(values), _LEAST_LOG))
        return self._owned[:, : self._pure] @ joint[: self._pure] / (joint.sum(axis=0) + _OUTLIER_DENSITY)

    def share(self, values: Array, first: int, second: int) -> Array:
        """Return the share of `second` in each voxel, if it is a blend of these two classes."""
        gap = self.means[second] - self.means[first]
        offsets = values - self.means[first][:, None].astype(np.float32)
        direction = np.linalg.solve(self.densities[first].covariance + self.densities[second].covariance, gap)
        shares = (direction / max(direction @ gap, 1e-9)).astype(np.float32) @ offsets
        partial = (values[1:] <= 0).any(axis=0)
        shares[partial] = offsets[0, partial] * gap[0] / max(gap[0] ** 2, 1e-9)
        return shares

    def _log_joint(self, values: Array) -> Array:
        """Log weight times density of each Gaussian. Where a further channel is missing, the first alone counts."""
        joint = self._log_marginal(values)
        partial = (values[1:] <= 0).any(axis=0)
        if partial.any():
            joint[:, partial] = self._log_marginal(values[:1, partial])
        return joint

    def _log_marginal(self, values: Array) -> Array:
        count = len(values)
        centres, covariances = self._centres[:, :count], self._covariances[:, :count, :count]
        precisions = np.linalg.inv(covariances)
        pulls = np.einsum("mij,mj->mi", precisions, centres)
        normal = np.linalg.slogdet(2 * np.pi * covariances)[1] + (pulls * centres).sum(axis=1)
        # The exponent is a quadratic in the values, so all Gaussians take one matrix product.
        pairs = list(combinations_with_replacement(range(count), 2))
        squares = [-precisions[:, i, j] / (2 if i == j else 1) for i, j in pairs]
        factors = np.array([np.log(self._weights) - normal / 2, *pulls.T, *squares], np.float32)
        terms = np.array([np.ones_like(values[0]), *values, *(values[i] * values[j] for i, j in pairs)], np.float32)
        return factors.T @ terms
