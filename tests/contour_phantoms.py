"""Phantoms for the contour methods."""

import numpy as np
from scipy import ndimage

from pial.contours.model import Seed
from pial.volume import Volume


def ashton_phantom(noise, seed=0):
    """The phantom of Ashton et al. (1995), and its object's mask.

    On 28 axial slices, a skewed object of 155 lies on a background of 190 and touches an equally bright region.
    """
    x, y, z = np.meshgrid(np.arange(150), np.arange(90), np.arange(28), indexing="ij", sparse=True)
    across, along = x - 34 - 3.0 * z, y - 38 - 5 * np.sin(z / 5)
    swell = 0.8 + 0.25 * np.sin(np.pi * z / 27)
    target = np.hypot(across / (17 * swell), along / (12 * swell)) <= 1
    neighbour = np.hypot(across / 13, (along - 12 * swell - 10) / 11) <= 1
    image = np.where(target | neighbour, 155.0, 190.0) + np.random.default_rng(seed).normal(0, noise, target.shape)
    return Volume.from_array(image.astype(np.float32), np.eye(4)), target


def rough_outline(mask, seed, pixels=2.0):
    """A 2D mask with its border moved in and out by a smooth wobble of up to `pixels`."""
    depth = ndimage.distance_transform_edt(mask) - ndimage.distance_transform_edt(~mask)
    wobble = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=mask.shape), 6)
    return depth + np.clip(pixels * wobble / wobble.std(), -pixels - 1, pixels + 1) > 0


def ellipsoid(shape, centre, radii):
    """A 2D or 3D mask, in voxels."""
    axes = np.ogrid[tuple(slice(size) for size in shape)]
    return sum(((axis - at) / radius) ** 2 for axis, at, radius in zip(axes, centre, radii, strict=True)) <= 1


def sections(mask, axis, indices, exact=False):
    return [Seed(int(index), mask.take(index, axis), exact) for index in indices]


def spread_slices(mask, axis, count):
    """Evenly from 5% to 95% of the mask's extent."""
    present = np.flatnonzero(np.moveaxis(mask, axis, 0).any(axis=(1, 2)))
    return np.rint(present[0] + np.linspace(0.05, 0.95, count) * (present[-1] - present[0])).astype(int)
