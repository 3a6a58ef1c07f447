"""A study's diffusion series, placed on the reference image. What is slow to work out is kept while the layer lives."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pial.analyses.needs import Need
from pial.analyses.tracts.alignment import Misalignment, measure_misalignment
from pial.analyses.tracts.tensors import Tensors
from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.study.diffusion import Diffusion
from pial.study.digests import rounded
from pial.study.layers import Layer
from pial.study.state import State
from pial.study.tracts import diffusion_layer
from pial.volume import Volume

_tensors: WeakKeyDictionary[Diffusion, Tensors] = WeakKeyDictionary()
_misalignments: WeakKeyDictionary[Diffusion, tuple[object, Misalignment]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class PlacedSeries:
    """A layer's tensors. `layer.transform` carries their RAS mm to those of `scan`."""

    layer: Layer
    diffusion: Diffusion
    scan: Volume

    @property
    def tensors(self) -> Tensors:
        """The tensors, on the series' own grid."""
        if self.diffusion not in _tensors:
            _tensors[self.diffusion] = Tensors(self.layer.volume, self.diffusion.tensors)
        return _tensors[self.diffusion]

    def misalignment(self, progress: Progress = SILENT) -> Misalignment | None:
        """Return how far the series lies from the reference image, or None if it is the reference image."""
        if self.layer.volume is self.scan:
            return None
        placement, known = (self.scan, self.layer.transform.tobytes()), _misalignments.get(self.diffusion)
        if known is None or known[0] != placement:
            measured = measure_misalignment(self.tensors, self.layer.transform, self.scan, progress)
            known = _misalignments[self.diffusion] = placement, measured
        return known[1]

    def map_of(self, values: np.ndarray) -> Volume:
        """Return values on the series' grid as an image in the reference's RAS mm."""
        return Volume(values, self.layer.affine, self.layer.volume.source)


def placed_series(state: State) -> PlacedSeries | None:
    """Return the open visit's diffusion series, if it has one."""
    layer = diffusion_layer(state)
    return PlacedSeries(layer, layer.diffusion, state.scan) if layer and layer.diffusion else None


def require_series(state: State) -> PlacedSeries:
    """Return the series to track in, or raise `PialError` if there is none or its place is in doubt."""
    if (series := placed_series(state)) is None:
        raise PialError("Tracts need a diffusion series, and this visit has none. Add it first.")
    if series.layer.doubt:
        name, doubt = series.layer.name, series.layer.doubt
        raise PialError(f"“{name}” is not used until its fit to the scan is accepted. {doubt}")
    return series


def _sources(state: State) -> object:
    # The unweighted image stands for the tensors too, as a series is fitted only once.
    layer = diffusion_layer(state)
    return layer and layer.diffusion and (layer.volume, layer.diffusion.summary, rounded(layer.transform))


SERIES: Need[PlacedSeries] = Need("the diffusion series", _sources, lambda state, _: require_series(state))
