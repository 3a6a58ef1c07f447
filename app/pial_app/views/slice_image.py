"""What a slice looks like: the grey background, and the colours and borders over it. Free of Qt."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pial.study.display import automatic_levels, to_grey
from pial.study.state import Segment, State
from pial.study.voxels import AUTOMATIC, DRAWN, ERASED, INSIDE, PAINTED, PROPAGATED, plane_box
from pial.tissue.model import ClassMap, GainField
from pial.volume import Array, Mask, plane
from pial.workflow import comparing
from pial_app.session import Session
from pial_app.tools.tool import Draft, Tool
from pial_app.views.live import Live

Key = Mapping[int, tuple[str, str]]
"""The name and colour of each value of a label map."""

GROWING = "#4aa3df"
ORIGINS: Key = {
    AUTOMATIC: ("Automatic", "#4a9df0"),
    PROPAGATED: ("Propagated", "#58c08a"),
    DRAWN: ("Outlined", "#ffd84d"),
    PAINTED: ("Painted", "#ff8a3d"),
    ERASED: ("Erased", "#d45fd0"),
}
DIFFERENCES: Key = {
    comparing.ONLY_FIRST: ("Only the first", "#ff8a3d"),
    comparing.ONLY_SECOND: ("Only the second", "#4ab8ff"),
    comparing.OTHER_LABEL: ("Labelled differently", "#ff4fd8"),
    comparing.SAME: ("The same", "#55606e"),
}
_FADED = 0.3
_FIELD_LEVELS = (0.6, 1.4)


@dataclass(frozen=True, eq=False)
class MaskOverlay:
    mask: Mask
    colour: str
    opacity: float
    bordered: bool = False
    name: str = ""
    """Named layers make up the view's legend."""


def backgrounds(state: State) -> dict[str, str]:
    titles = {"scan": "Scan"} | {f"channel:{place}": each.name for place, each in enumerate(state.channels)}
    return titles | ({"corrected": "Corrected scan", "field": "Gain field"} if _gain(state) else {})


def overlays(session: Session) -> dict[str, str]:
    state, titles = session.state, {"segments": "Segments", "origin": "Drawn, propagated or automatic"}
    if state.head is not None:
        titles["classes"] = "Classes of the head"
    if state.isolation is not None:
        titles |= {f"stage:{title}": f"Isolate: {title}" for title in state.isolation.stages}
    return titles | ({} if session.comparison is None else {"comparison": "Disagreement"})


class Backdrop:
    """The values and the grey image of whichever background the user chose."""

    def __init__(self, session: Session, live: Live) -> None:
        self._session, self._live = session, live
        self._channel_levels: tuple[object, tuple[float, float]] = (None, (0, 1))

    @property
    def caption(self) -> str:
        """What the views must say while they show anything but the scan."""
        name = self._name()
        scale = ", {:g} to {:g}".format(*_FIELD_LEVELS) if name == "field" else ""
        return "" if name == "scan" else backgrounds(self._session.state)[name] + scale

    def values(self, axis: int, index: int) -> Array:
        state, name = self._session.state, self._name()
        if name.startswith("channel:"):
            return plane(self._channel(name), axis, index)
        values = plane(state.scan.data, axis, index)
        gain = (self._live.classification and self._live.classification.gain) or _gain(state)
        if name == "scan" or gain is None:
            return values
        return gain.plane(axis, index) if name == "field" else values / gain.plane(axis, index)

    def grey(self, axis: int, index: int) -> Array:
        name, levels = self._name(), self._session.levels
        if name.startswith("channel:"):
            if self._channel_levels[0] is not (data := self._channel(name)):
                self._channel_levels = data, automatic_levels(data)
            levels = self._channel_levels[1]
        return to_grey(self.values(axis, index), _FIELD_LEVELS if name == "field" else levels)

    def _name(self) -> str:
        name = self._session.view.background
        return name if name in backgrounds(self._session.state) else "scan"

    def _channel(self, name: str) -> Array:
        return self._session.state.channels[int(name.removeprefix("channel:"))].data


class Sections:
    """The segments' voxels on one slice. Reading across memory is slow, so what has not changed is kept."""

    def __init__(self, axis: int) -> None:
        self.axis, self.index = axis, 0
        self._codes: dict[int, tuple[tuple[object, ...], Array]] = {}

    def codes(self, state: State, segment_id: int) -> Array:
        block, shape = state.block(segment_id), state.scan.shape
        key = (block, shape, self.index)
        if self._codes.get(segment_id, ((),))[0] != key:
            self._codes[segment_id] = key, block.read(plane_box(shape, self.axis, self.index)).squeeze(self.axis)
        return self._codes[segment_id][1]

    def mask(self, state: State, segment: Segment) -> Mask:
        codes = self.codes(state, segment.id) & INSIDE
        if segment.within is not None:
            codes &= self.codes(state, segment.within)
        return codes.view(np.bool_)


def layers(session: Session, live: Live, tool: Tool, sections: Sections) -> list[MaskOverlay]:
    """Bottom first."""
    axis, index = sections.axis, sections.index
    state, view, draft = session.state, session.view, tool.draft
    name, opacity = view.overlay if view.overlay in overlays(session) else "segments", view.overlay_opacity
    if not view.overlay_visible and draft is None:
        return []
    if live.grown is not None:
        return [MaskOverlay(plane(live.grown, axis, index), GROWING, opacity, bordered=True)]
    if live.classification is not None:
        return _classes(live.classification, axis, index, opacity)
    opacity *= _FADED if tool.fades_fills else 1
    if draft is not None or name == "segments":
        return list(_segments(state, draft, sections, opacity))
    if name == "classes" and state.head is not None:
        return _classes(state.head.classification, axis, index, opacity)
    if name == "comparison" and session.comparison is not None:
        return _keyed(plane(session.comparison, axis, index), DIFFERENCES, min(2 * opacity, 1))
    if name.startswith("stage:") and state.isolation is not None:
        title = name.removeprefix("stage:")
        return [MaskOverlay(plane(state.isolation.stages[title], axis, index) != 0, GROWING, opacity, True, title)]
    codes = sections.codes(state, view.active_segment)
    return _keyed(codes * (sections.mask(state, session.active) | (codes == ERASED)), ORIGINS, opacity)


def blend(stack: list[MaskOverlay], shape: tuple[int, ...]) -> Array:
    """The layers' fills as one premultiplied RGBA image."""
    image = np.zeros(shape, np.uint32)
    for layer in stack:
        if layer.opacity > 0:
            colour = np.array([*bytes.fromhex(layer.colour[1:7]), 255]) * layer.opacity
            below = image[layer.mask]
            if below.any():
                colour = colour + below.view(np.uint8).reshape(-1, 4) * np.float32(1 - layer.opacity)
            image[layer.mask] = colour.astype(np.uint8).view(np.uint32).ravel()
    return image


def border(mask: Mask) -> Array:
    """The voxel edges round a mask, as rows of (x0, y0, x1, y1) in voxel coordinates, joined where they run on."""
    padded, lines = np.zeros(np.add(mask.shape, 2), bool), []
    padded[1:-1, 1:-1] = mask
    for turned in (False, True):
        rows = padded.T.copy() if turned else padded
        edges = rows[1:] != rows[:-1]
        across, along = np.divmod(np.flatnonzero(edges[:, 1:] != edges[:, :-1]), edges.shape[1] - 1)
        runs = np.column_stack([across[::2], along[::2], across[::2], along[1::2]]) - 0.5
        lines.append(runs[:, [1, 0, 3, 2]] if turned else runs)
    return np.concatenate(lines)


def _segments(state: State, draft: Draft | None, sections: Sections, opacity: float) -> Iterator[MaskOverlay]:
    axis, index = sections.axis, sections.index
    for segment in state.segments:
        drafted = draft is not None and draft.segment_id == segment.id
        side = state.block(segment.id).box[axis]
        if not (drafted or (segment.visible and side.start <= index < side.stop)):
            continue
        mask = sections.mask(state, segment)
        if drafted and draft is not None:
            stroke = plane(draft.region, axis, index)
            mask = mask | stroke if draft.inside else mask & ~stroke
        fill = opacity * segment.opacity if segment.filled else 0
        yield MaskOverlay(mask, segment.colour, fill, bordered=not segment.filled or segment.within is None)


def _classes(classification: ClassMap, axis: int, index: int, opacity: float) -> list[MaskOverlay]:
    key = {each.value: (each.name, each.colour) for each in classification.classes}
    return _keyed(classification.plane(axis, index), key, opacity)


def _keyed(labels: Array, key: Key, opacity: float) -> list[MaskOverlay]:
    return [MaskOverlay(labels == value, colour, opacity, name=name) for value, (name, colour) in key.items()]


def _gain(state: State) -> GainField | None:
    return state.gain or (state.head.classification.gain if state.head else None)
