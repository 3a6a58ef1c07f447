"""The images that a slice view can show: the study's layers, the corrected scan, the gain field and FA."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from pial.spatial.resampling import resample, sample
from pial.spatial.transforms import apply_affine, translation
from pial.study.display import automatic_levels
from pial.study.layers import Layer
from pial.study.state import State, View
from pial.study.tracts import diffusion_layer
from pial.study.voxels import box_shape, whole_box
from pial.tissue.model import GainField
from pial.volume import Array, Box, Volume

SCAN, CORRECTED, FIELD = "scan", "corrected", "field"
DIRECTIONS = "directions"
_FIELD_LEVELS, _FA_LEVELS = (0.6, 1.4), (0.0, 0.7)
_coloured_fa: WeakKeyDictionary[Layer, tuple[Array, Array]] = WeakKeyDictionary()
_automatic: WeakKeyDictionary[Volume, tuple[float, float]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class ShownImage:
    """An image with its window and colour map. It never changes, so a worker may read it."""

    key: str
    name: str
    values: Array
    affine: Array
    """From the voxels of `values` to the study's RAS mm."""
    levels: tuple[float, float]
    colour_map: str
    scan: Volume
    layer: Layer | None = None
    """None for an image that Pial computed."""
    gain: ShownImage | None = None
    """The field that is divided out of `values`."""
    channels: Array | None = None
    """For FA, the red, green and blue that are shown in place of `values`: shape (3, x, y, z)."""

    @property
    def is_on_grid(self) -> bool:
        """Whether the voxels of `values` are the scan's."""
        return self.values is self.scan.data or (self.layer is not None and self.layer.is_on_grid_of(self.scan))

    def read(self, box: Box | None = None) -> Array:
        """Return the values on a box of the scan's grid, or on all of it, with NaN where the image does not reach."""
        box = box or whole_box(self.scan.shape)
        if self.is_on_grid:
            values = self.values[box]
        else:
            to_source = np.linalg.solve(self.affine, self.scan.affine @ translation([side.start for side in box]))
            values = resample(self.values, to_source, box_shape(box), outside=np.nan)
        return values if self.gain is None else values / self.gain.read(box)

    def at(self, points: ArrayLike) -> Array:
        """Return the values of the voxels that hold RAS points of shape (n, 3), with NaN outside the image."""
        voxels = np.rint(apply_affine(np.linalg.inv(self.affine), np.atleast_2d(points))).astype(int)
        inside = ((voxels >= 0) & (voxels < self.values.shape)).all(axis=1)
        values = np.full(len(voxels), np.nan)
        values[inside] = self.values[tuple(voxels[inside].T)]
        return values if self.gain is None else values / self.gain.between(points)

    def between(self, points: ArrayLike) -> Array:
        """Return the values at RAS points of shape (n, 3), interpolated linearly."""
        return sample(self.values, apply_affine(np.linalg.inv(self.affine), np.atleast_2d(points)).T)


def image_names(state: State) -> dict[str, str]:
    """Return the name of each image that the views can show, by key."""
    computed = {CORRECTED: "Corrected scan", FIELD: "Gain field"} if _gain(state) else {}
    if diffusion_layer(state) is not None:
        computed[DIRECTIONS] = "FA in direction colours"
    return {layer.key: layer.name for layer in state.layers} | computed


def window_key(key: str) -> str:
    """Return the key under which an image's window and colour map are kept. The corrected scan shares the scan's."""
    return SCAN if key == CORRECTED else key


def shown_image(state: State, view: View, key: str, live_gain: GainField | None = None) -> ShownImage:
    """Return an image as the view displays it, or the scan if the study has no image of that key."""
    names = image_names(state)
    key = key if key in names else SCAN
    display = next((display for display in view.displays if display.image == window_key(key)), None)
    levels = view.levels if window_key(key) == SCAN else display and display.levels
    colour_map = display.colour_map if display else ""
    gain = live_gain or _gain(state)
    if key == FIELD and gain is not None:
        # The nodes span the grid from corner to corner. A single node stands for its whole axis.
        nodes, shape = np.array(gain.log_nodes.shape), np.array(gain.shape)
        steps = np.where(nodes > 1, np.maximum(shape - 1, 1) / np.maximum(nodes - 1, 1), 2 * shape)
        affine, levels = state.scan.affine @ np.diag([*steps, 1]), levels or _FIELD_LEVELS
        name = "{}, {:.2g} to {:.2g}".format(names[key], *levels)
        return ShownImage(key, name, np.exp(gain.log_nodes), affine, levels, colour_map or "grey", state.scan)
    if key == DIRECTIONS and (series := diffusion_layer(state)) is not None:
        fa, channels = _fa_and_colours(series)
        levels = levels or _FA_LEVELS
        return ShownImage(key, names[key], fa, series.affine, levels, "rainbow", state.scan, series, channels=channels)
    layer = next(layer for layer in state.layers if layer.key == window_key(key))
    return ShownImage(
        key,
        names[key],
        layer.volume.data,
        layer.affine,
        levels or layer.window or _automatic_levels(layer.volume),
        colour_map or layer.colour_map,
        state.scan,
        None if key == CORRECTED else layer,
        shown_image(state, view, FIELD, live_gain) if key == CORRECTED else None,
    )


def _automatic_levels(volume: Volume) -> tuple[float, float]:
    if volume not in _automatic:
        _automatic[volume] = automatic_levels(volume.data)
    return _automatic[volume]


def _fa_and_colours(layer: Layer) -> tuple[Array, Array]:
    """Return FA, and its parts along the study's left-right, front-back and up-down axes."""
    if layer not in _coloured_fa:
        assert layer.diffusion is not None
        fibres = np.moveaxis(layer.diffusion.fibres, 3, 0).astype(np.float32)
        channels = np.abs(np.tensordot(layer.transform[:3, :3].astype(np.float32), fibres, 1))
        _coloured_fa[layer] = np.linalg.norm(channels, axis=0), channels
    return _coloured_fa[layer]


def _gain(state: State) -> GainField | None:
    return state.gain or (state.head.classification.gain if state.head else None)
