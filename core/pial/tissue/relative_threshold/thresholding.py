"""Labelling each voxel by its ratio to a reference up its gradient path, in which a gain field cancels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pial.errors import PialError
from pial.progress import Progress
from pial.threads import in_parallel
from pial.tissue.cells import Cells
from pial.tissue.model import CSF, GREY, WHITE, TissueSettings
from pial.tissue.noise import denoise, noise_level
from pial.tissue.relative_threshold.graph import GradientGraph, least_along
from pial.tissue.relative_threshold.ridges import negative_laplacian, prominence
from pial.tissue.relative_threshold.search import Pairs
from pial.volume import Array, Mask, Spacing

METHOD = "relative thresholding"

_GRAPH_SIGMA_MM = 2.0
# The paper's 8 steps, which run along edges and diagonals alike.
_REFERENCE_MM = 11.0
_GREY_WHITE_CANDIDATES = np.arange(75, 100) / 100
# The paper searches up to 1, where a brain with little CSF left in its mask has its grey matter split in two.
_CSF_GREY_CANDIDATES = np.arange(10, 76) / 100
_MOST_SEARCHES = 8
_WHITE_WINDOW_MM = 36.0
_BLACK = 1e-4


@dataclass(frozen=True)
class Thresholds:
    """The paper's T_gw and T_cg: the ratios to a reference under which a voxel is grey, or CSF."""

    grey_white: float
    csf_grey: float

    def label(self, to_white: Array) -> Array:
        """Return CSF, GREY or WHITE for each ratio to white matter."""
        darkest_grey = self.csf_grey * grey_level(self.grey_white)
        return np.uint8(CSF) + (to_white >= darkest_grey) + (to_white >= self.grey_white)


_PAPER_THRESHOLDS = Thresholds(0.86, 0.70)


class RelativeImage:
    """A clean T1 scan with the gradient graph of one region. The thresholds are fitted to `searched`."""

    def __init__(self, image: Array, region: Mask, searched: Mask, spacing: Spacing, progress: Progress) -> None:
        self.region, self.spacing = region, spacing
        self._progress = progress
        self.smooth = denoise(image, spacing, noise_level(image, searched), progress)
        progress.report(0.3)
        self.height = smooth_within(image, region, spacing, _GRAPH_SIGMA_MM, progress)
        progress.report(0.6)
        self.graph = GradientGraph(self.height, region, spacing, progress)
        self._values = np.maximum(self.smooth[region], _BLACK)
        self._references = self.graph.climb(self.graph.nodes, _REFERENCE_MM)
        self._reference_values = self._values[self._references]
        # A voxel is grey if its reference is, so it is white only above the least ratio on its whole chain.
        self._least_ratios = least_along(self._values / self._reference_values, self._references, progress)
        progress.report(0.9)
        self._pairs = Pairs(image, region, searched, spacing)

    def search(self, settings: TissueSettings, progress: Progress) -> Iterator[Thresholds]:
        """Yield better and better thresholds. One that `settings` gives is kept, and the other searched beside it."""
        for name, value, least in (("T_gw", settings.grey_white, 0.75), ("T_cg", settings.csf_grey, 0.1)):
            if value and not least <= value < 1:
                raise PialError(f"{name} goes from {least} to 0.99, so it cannot be {value:g}; 0 searches for it")
        for found in [self._with_best_csf(settings.grey_white)] if settings.grey_white else self._search_both(progress):
            yield Thresholds(found.grey_white, settings.csf_grey or found.csf_grey)

    def _search_both(self, progress: Progress) -> Iterator[Thresholds]:
        """Yield the paper's thresholds, then better ones: each is searched in turn while the other's labels stand."""
        nodes, found = self._pairs.nodes, _PAPER_THRESHOLDS
        least = self._least_ratios[nodes]
        for done in range(_MOST_SEARCHES):
            progress.report(done / _MOST_SEARCHES)
            yield found
            csf = (least < found.grey_white) & (self._csf_ratios(nodes, found.grey_white) < found.csf_grey)
            before, found = found, self._with_best_csf(self._pairs.best_threshold(least, _GREY_WHITE_CANDIDATES, csf))
            if found == before:
                break
        yield self._centred(found)

    def labels(self, thresholds: Thresholds) -> Array:
        """Return CSF, GREY or WHITE throughout the region. Every summit is white, whatever tissue it lies in."""
        white = self._least_ratios >= thresholds.grey_white
        csf = self._csf_ratios(self.graph.nodes, thresholds.grey_white) < thresholds.csf_grey
        return self.on_grid(np.where(white, np.uint8(WHITE), np.where(csf, np.uint8(CSF), np.uint8(GREY))))

    def white_ridges(self, labels: Array, thresholds: Thresholds) -> tuple[Mask, Mask]:
        """Return the grey ridges that are white matter, and the voxels that count as white for connectivity only."""
        grey = labels == GREY
        heights = np.zeros(labels.shape, np.float32)
        heights[grey] = prominence(self.smooth, grey, self.spacing, self._progress)
        # The crest of a gyrus is a ridge too, so a ridge must come near to white with its prominence added.
        bright = self.smooth + heights >= thresholds.grey_white * self.on_grid(self._reference_values)
        self._progress.check()
        return (heights > 0) & bright, negative_laplacian(self.height, self.spacing) & (labels >= GREY) & (heights >= 0)

    def settle(self, labels: Array, white: Mask, thresholds: Thresholds) -> Array:
        """Given the true `white`, label the voxels whose path never reaches it by their ratio to the white nearby."""
        strays = thresholds.label(self.relative_to(white))
        return np.where(
            white, np.uint8(WHITE), np.where(self.leads_to(white, np.inf) & (labels < WHITE), labels, strays)
        )

    def relative_to(self, white: Mask) -> Array:
        """Return each voxel's ratio to the `white` voxels round it, or to all of them where none is near."""
        cells = Cells(white.shape, self.spacing)
        numbers = cells.numbers()
        values = self.smooth[white]
        total, count = (
            cells.window_mean(np.bincount(numbers[white], weights, cells.count), _WHITE_WINDOW_MM)
            for weights in (values, np.ones(values.size))
        )
        trace = 1e-3 * count.max()
        levels = (total + trace * values.mean()) / (count + trace)
        return self.smooth / np.maximum(levels, _BLACK).astype(np.float32)[numbers]

    def leads_to(self, target: Mask, mm: float) -> Mask:
        """Return the voxels whose path meets `target` within `mm`."""
        met = target[self.region]
        return self.on_grid(met[self.graph.climb(self.graph.nodes, mm, met)])

    def on_grid(self, of_nodes: Array) -> Array:
        """Return the nodes' values on the region's grid, with 0 elsewhere."""
        grid = np.zeros(self.region.shape, of_nodes.dtype)
        grid[self.region] = of_nodes
        return grid

    def _with_best_csf(self, grey_white: float) -> Thresholds:
        nodes = self._pairs.nodes
        ratios, white = self._csf_ratios(nodes, grey_white), self._least_ratios[nodes] >= grey_white
        return Thresholds(grey_white, self._pairs.best_threshold(ratios, _CSF_GREY_CANDIDATES, white))

    def _centred(self, found: Thresholds) -> Thresholds:
        """Move T_gw half way from the grey that it found to white. The steep edge to CSF draws the search too low."""
        nodes = self._pairs.nodes[0]
        ratios = self._csf_ratios(nodes, found.grey_white)
        of_grey = ratios[(self._least_ratios[nodes] < found.grey_white) & (ratios >= found.csf_grey)]
        if not of_grey.size:
            return found
        half_way = (1 + float(np.median(of_grey)) * grey_level(found.grey_white)) / 2
        return self._with_best_csf(float(np.clip(round(half_way, 2), *_GREY_WHITE_CANDIDATES[[0, -1]])))

    def _csf_ratios(self, nodes: Array, grey_white: float) -> Array:
        """Return ratios to the grey level implied by the white reference of the farthest grey voxel on the path."""
        last_grey = self.graph.climb(nodes.ravel(), np.inf, self._least_ratios < grey_white).reshape(nodes.shape)
        return self._values[nodes] / (self._reference_values[last_grey] * grey_level(grey_white))


def grey_level(grey_white: float) -> float:
    """Return grey matter's ratio to white, given that the threshold lies half way between them."""
    return 1 - 2 * (1 - grey_white)


def smooth_within(image: Array, region: Mask, spacing: Spacing, sigma_mm: float, progress: Progress) -> Array:
    """Return a Gaussian average of the region's own voxels, so that its edge is not darkened."""
    from scipy import ndimage

    def blur(values: Array) -> Array:
        for axis, step in enumerate(spacing):
            progress.check()
            values = ndimage.gaussian_filter1d(values, sigma_mm / step, axis, truncate=3.0)
        return values

    total, weight = in_parallel(blur, [image * region, region.astype(np.float32)])
    return total / np.maximum(weight, 1e-3)


def require_t1(contrast: str) -> None:
    """Refuse any contrast but T1."""
    if contrast != "t1":
        raise PialError(f"{METHOD} needs a T1 scan, in which white matter is the brightest: choose another method")
