"""Refining a tracked structure in 3D, where the snake saw one slice at a time."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pial.contours.model import Seed
from pial.contours.patches import patch_votes, standardise
from pial.contours.seeds import draw_seeds
from pial.progress import Progress
from pial.spatial.distance import distance_mm, signed_distance
from pial.volume import Array, Mask, Spacing, plane_axes

REACH_MM = 4.0
"""The furthest that refinement moves the border."""

# The weights of the terms that are added up. A voxel is inside where the sum is positive.
_DEPTH_WEIGHT, _DIFFUSION_WEIGHT, _EVIDENCE_WEIGHT, _VOTE_WEIGHT, _BIAS = 5.0, 4.5, 0.7, 3.6, 0.2
_DIFFUSION_MM2 = 3.0
_LONE_VOTE_MM = 4.0
"""How far an outline votes on a side where it has no neighbour."""


def refine(
    mask: Mask,
    image: Array,
    evidence: Array,
    spacing: Spacing,
    outlines: dict[int, list[Seed]],
    continuity: float,
    progress: Progress,
) -> Mask:
    """Return `mask` with its border moved to where the outlines of all axes, and the scan round it, put it.

    Four terms decide each voxel near the border: its depth in `mask`, the mask diffused within regions of even
    intensity, the `evidence` of its intensity, and the votes of like patches on the nearest outlined slices.
    """
    outlined, enclosed = draw_seeds(outlines, mask.shape)
    mask = np.where(outlined, enclosed, mask)
    image, depth = standardise(image, image[enclosed]), signed_distance(mask, spacing)
    band = (np.abs(depth) < REACH_MM) & ~outlined
    # Like a random walk, the border strays from an outline as the root of the distance.
    freedom = np.sqrt(distance_mm(~outlined, spacing))
    score = _BIAS + _DEPTH_WEIGHT * continuity * depth
    score += _DIFFUSION_WEIGHT * (_diffused(mask, image, spacing, outlined, progress) - 0.5)
    score += _EVIDENCE_WEIGHT * freedom * ndimage.gaussian_filter(evidence, 1 / np.array(spacing))
    score += _VOTE_WEIGHT * _votes(mask, image, band, spacing, outlines, progress)
    return np.where(band, score > 0, mask)


def _diffused(mask: Mask, image: Array, spacing: Spacing, held: Mask, progress: Progress) -> Array:
    """Diffuse the mask, but hardly across the image's edges (Perona and Malik 1990). The `held` voxels stay."""
    smooth, rates = ndimage.gaussian_filter(image, 0.5), 1 / np.square(spacing)
    steps = int(np.ceil(_DIFFUSION_MM2 * 2.2 * rates.sum()))
    conductances = [
        np.exp(-(np.diff(smooth, axis=axis) ** 2)) * np.float32(rate * _DIFFUSION_MM2 / steps)
        for axis, rate in enumerate(rates)
    ]
    shares = mask.astype(np.float32)
    for _ in range(steps):
        progress.check()
        flows = [conductance * np.diff(shares, axis=axis) for axis, conductance in enumerate(conductances)]
        for axis, flow in enumerate(flows):
            shares[(slice(None),) * axis + (slice(None, -1),)] += flow
            shares[(slice(None),) * axis + (slice(1, None),)] -= flow
        np.copyto(shares, mask, where=held)
    return shares


def _votes(
    mask: Mask, image: Array, band: Mask, spacing: Spacing, outlines: dict[int, list[Seed]], progress: Progress
) -> Array:
    """Return the outlines' votes on the voxels of `band`, from −0.5 to 0.5. Each votes as far as its neighbours."""
    total, weights = np.zeros((2, *mask.shape), np.float32)
    for axis, seeds in outlines.items():
        masks, images, bands, totals, sums = (
            np.moveaxis(part, axis, 0) for part in (mask, image, band, total, weights)
        )
        pixel, lone = [spacing[side] for side in plane_axes(axis)], _LONE_VOTE_MM / spacing[axis]
        indices = [seeds[0].index - lone, *(seed.index for seed in seeds), seeds[-1].index + lone] if seeds else []
        for seed, low, high in zip(seeds, indices, indices[2:], strict=False):
            for index in range(max(int(np.floor(low)) + 1, 0), min(int(np.ceil(high)), len(masks))):
                if not (seed.mask.any() and masks[index].any() and bands[index].any()):
                    continue
                progress.check()
                pixels = np.argwhere(bands[index])
                shift = np.rint(np.argwhere(seed.mask).mean(axis=0) - np.argwhere(masks[index]).mean(axis=0))
                votes = patch_votes(
                    images[index], pixels, images[seed.index], seed.mask, pixels + shift.astype(int), pixel
                )
                gap = high - seed.index if index > seed.index else seed.index - low
                weight = (1 - abs(index - seed.index) / gap) / (gap * spacing[axis])
                totals[index][bands[index]] += weight * (votes - 0.5)
                sums[index][bands[index]] += weight
    return total / np.maximum(weights, 1e-6)
