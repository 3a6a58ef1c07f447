"""Removing the rest of the head: white matter by its shape, then grey matter and CSF by their paths to it."""

from collections.abc import Iterator

import numpy as np

from pial.morphology.balls import closing, dilate
from pial.morphology.components import fill_holes, largest_component
from pial.morphology.geodesic import geodesic_dilation, geodesic_opening
from pial.morphology.skeleton import Skeleton
from pial.progress import Progress
from pial.tissue.model import CSF, GREY, WHITE
from pial.tissue.relative_threshold.thresholding import RelativeImage, Thresholds
from pial.volume import Array, Mask, Spacing

_WHITE_OPENING = 4
# A smooth brain stem is a rod, which any opening cuts, but nothing that leads to the scalp is as thick.
_STEM_RADIUS = 4.0
_PATH_MM = 15.0
_GREY_OPENINGS_MM = (1.0, 2.0, 3.0, 4.0, 6.0, 9.0, 15.0)
_CSF_OPENINGS_MM = (1.0, 3.0)
_REGROWTH_MM = 2.0
_CSF_SIGMAS = 2.0
_WIDEST_CISTERN_MM = 8.0
# As a ratio to the white matter nearby: above this lie fat, marrow and flowing blood.
_BRIGHTEST_WHITE = 1.35


def strip(
    relative: RelativeImage, thresholds: Thresholds, core: Mask, lesion: Mask, progress: Progress
) -> Iterator[Array]:
    """Yield the labels after each stage. In the last, only the brain and its CSF have any. `core` is surely brain."""
    labels = relative.labels(thresholds)
    white, network = _white_matter(relative, labels, thresholds, core, progress.part(0, 0.3))
    yield white * np.uint8(WHITE)
    if not white.any():
        return
    labels = relative.settle(labels, white, thresholds)
    to_white = relative.relative_to(white)
    progress.report(0.35)
    tissue = (labels >= GREY) & (to_white < _BRIGHTEST_WHITE) & relative.region
    reached = white | tissue & relative.leads_to(network, _PATH_MM)
    for brain in _openings(reached, white, relative.spacing, _GREY_OPENINGS_MM, progress.part(0.4, 0.8)):
        yield labels * brain
    like_grey = (thresholds.label(to_white) >= GREY) & (to_white < _BRIGHTEST_WHITE) & relative.region
    regrown = geodesic_dilation(brain, like_grey, relative.spacing, _REGROWTH_MM, progress.part(0.8, 0.82))
    labels = np.where(regrown & ~brain, np.uint8(GREY), labels)
    brain = geodesic_dilation(regrown, lesion, relative.spacing, np.inf, progress.part(0.82, 0.83))
    yield labels * brain
    csf = _csf(relative, labels == CSF, brain, to_white, progress.part(0.83, 1))
    yield np.where(csf, np.uint8(CSF), labels * brain)


def _white_matter(
    relative: RelativeImage, labels: Array, thresholds: Thresholds, core: Mask, progress: Progress
) -> tuple[Mask, Mask]:
    """Return the brain's white matter, and the same with the voxels that hold its thin parts together."""
    ridges, links = relative.white_ridges(labels, thresholds)
    white = (labels == WHITE) | ridges
    network = white | links
    skeleton = Skeleton.of(network, progress.part(0.2, 0.7))
    network &= skeleton.zone(_WHITE_OPENING, progress.part(0.7, 1), core, _STEM_RADIUS)
    return largest_component(white & network), network


def _csf(relative: RelativeImage, dark: Mask, brain: Mask, to_white: Array, progress: Progress) -> Mask:
    """Return what has a path to the brain, and the voxels beside it that fit its Gaussian."""
    csf = dark & ~brain & relative.leads_to(brain, _PATH_MM)
    if csf.any():
        fits = dark & (np.abs(to_white - to_white[csf].mean()) <= _CSF_SIGMAS * to_white[csf].std())
        csf = geodesic_dilation(csf, fits, relative.spacing, _REGROWTH_MM, progress.part(0, 0.2))
    # Bone is as dark as CSF on T1, so only nearness to the brain tells them apart.
    csf &= closing(dilate(brain, relative.spacing, _REGROWTH_MM), relative.spacing, _WIDEST_CISTERN_MM)
    *_, opened = _openings(brain | csf, brain, relative.spacing, _CSF_OPENINGS_MM, progress.part(0.2, 0.9))
    return fill_holes(opened) & ~brain


def _openings(mask: Mask, core: Mask, spacing: Spacing, sizes: tuple[float, ...], progress: Progress) -> Iterator[Mask]:
    for done, mm in enumerate(sizes):
        mask = geodesic_opening(mask, core, spacing, mm, progress.part(done / len(sizes), (done + 1) / len(sizes)))
        yield mask
