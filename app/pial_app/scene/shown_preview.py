"""A change that is not yet made, in the 3D view: what a segment would gain and lose."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pial.progress import Progress
from pial.rendering.shown_surfaces import ADDED, REMOVED, Part
from pial.study.edits.preview import ADDED_COLOUR, REMOVED_COLOUR, Preview
from pial.study.plan import SceneView
from pial.study.state import State
from pial.study.voxels import Block, whole_box
from pial.surface.solid import Solid, make_solid
from pial.surface.stage import Body


def preview_parts(state: State, view: SceneView, preview: Preview | None) -> list[Part]:
    """Return the parts that show a preview, if anything else is shown in 3D."""
    if preview is None or not (view.volume or any(segment.in_3d for segment in state.segments)):
        return []
    blocks = {ADDED: preview.added, REMOVED: preview.removed}
    return [
        Part(key, (block,), make=partial(_solid, state, block)) for key, block in blocks.items() if block.values.size
    ]


def preview_bodies(built: Mapping[int, Any]) -> tuple[Body, ...]:
    """Return those of a preview's solids that are ready, in the colours that the slices use."""
    colours = {ADDED: ADDED_COLOUR, REMOVED: REMOVED_COLOUR}
    return tuple(Body(built[key], colour, key=key) for key, colour in colours.items() if built.get(key) is not None)


def _solid(state: State, block: Block, progress: Progress) -> Solid | None:
    """Return a block's solid, swollen by half a voxel to stand out of the surface that it shares with its segment."""
    solid = make_solid(state.scan, block.read(whole_box(state.scan.shape)) != 0, progress=progress)
    return solid and Solid(2 * np.minimum(solid.values, 127), solid.affine)
