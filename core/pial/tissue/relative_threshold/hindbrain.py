"""Parting the brain stem and cerebellum from the cerebrum."""

import numpy as np

from pial.morphology.balls import dilate, erode
from pial.morphology.components import fill_holes, largest_component
from pial.morphology.geodesic import geodesic_dilation
from pial.morphology.min_cut import minimum_cut
from pial.morphology.skeleton import Skeleton
from pial.progress import Progress
from pial.spatial.path_lengths import path_lengths
from pial.tissue.model import GREY, WHITE
from pial.volume import Array, Mask, Spacing, bounding_box

# The paper's size first. Where the corpus callosum is thin it drops a hemisphere too, and a smaller one is tried.
_OPENINGS = (18, 12, 8)
_SHARE_OF_WHITE = (0.015, 0.2)
_CUBES = (1.0, 1.0, 1.0)
_STRAND_MM = 1.8
_LEAST_DROP_MM, _MOST_SIDEWAYS_MM = 20.0, 20.0
_BORDER_MM = 6.0
_DOUBT_MM = 10.0


def find_hindbrain(labels: Array, spacing: Spacing, progress: Progress) -> Mask:
    """Return the grey and white matter of the brain stem and cerebellum, or nothing if no such part comes away.

    The voxels of `labels` are about 1 mm cubes.
    """
    hindbrain = np.zeros(labels.shape, bool)
    box = bounding_box(labels >= GREY)
    if box is None:
        return hindbrain
    parted = _part_white_matter(fill_holes(labels[box] == WHITE), progress.part(0, 0.4))
    if parted is not None:
        hindbrain[box] = _refine(*parted, labels[box] >= GREY, spacing, progress.part(0.4, 1))
    return hindbrain


def _part_white_matter(white: Mask, progress: Progress) -> tuple[Mask, Mask] | None:
    """Return the largest piece that a wide opening drops, and the cerebral white matter that it keeps."""
    skeleton = Skeleton.of(white, progress.part(0, 0.4))
    least, most = np.multiply(_SHARE_OF_WHITE, np.count_nonzero(white))
    for tried, size in enumerate(_OPENINGS):
        cerebral = white & skeleton.zone(size, progress.part(0.4 + 0.2 * tried, 0.6 + 0.2 * tried))
        dropped = _trunk(white & ~cerebral)
        if least < np.count_nonzero(dropped) < most and _hangs_under(dropped, cerebral):
            return dropped, _trunk(cerebral)
    return None


def _trunk(white: Mask) -> Mask:
    """Drop the thin strands that tie the stem to the temporal poles, or the cerebrum to the cerebellum."""
    return dilate(largest_component(erode(white, _CUBES, _STRAND_MM)), _CUBES, _STRAND_MM)


def _refine(hind: Mask, cerebral: Mask, tissue: Mask, spacing: Spacing, progress: Progress) -> Mask:
    """Give the tissue to the nearer white matter, and where that is in doubt, cut it along the smallest surface."""
    border = geodesic_dilation(hind, cerebral, spacing, _BORDER_MM, progress.part(0, 0.05))
    border &= geodesic_dilation(cerebral, hind, spacing, _BORDER_MM, progress.part(0.05, 0.1))
    to_hind = path_lengths(hind & ~border, tissue, spacing, np.inf, progress.part(0.1, 0.3))
    to_cerebral = path_lengths(cerebral & ~border, tissue, spacing, np.inf, progress.part(0.3, 0.5))
    surely_hind, surely_cerebral = to_hind + _DOUBT_MM < to_cerebral, to_cerebral + _DOUBT_MM < to_hind
    doubted = tissue & ~surely_hind & ~surely_cerebral
    return tissue & ~minimum_cut(surely_cerebral, surely_hind, doubted, spacing, progress.part(0.5, 1))


def _hangs_under(part: Mask, cerebral: Mask) -> bool:
    """Return whether a piece lies on the midline, as the hindbrain does and a dropped temporal lobe does not."""
    if not cerebral.any():
        return False
    sideways, _, upwards = np.argwhere(part).mean(axis=0) - np.argwhere(cerebral).mean(axis=0)
    return bool(abs(sideways) < _MOST_SIDEWAYS_MM and upwards < -_LEAST_DROP_MM)
