"""One plane of up to four images side by side, each under the segments of its own visit. Free of Qt."""

from __future__ import annotations

import numpy as np

from pial.spatial.planes import Plane
from pial.study.roles import MAP
from pial.study.state import State
from pial.study.visits import at_visit, reference_of
from pial_app.session import MOST_TILES, Session
from pial_app.views.overlays import MaskOverlay, segment_overlays
from pial_app.views.sections import Sections


def toggle_tiles(session: Session) -> None:
    """Show the same contrast at each visit, or else the visit's images, side by side; or return from that."""
    state, shown = session.state, session.shown.layer or session.state.layers[0]
    if session.tiles:
        session.set_view(tiles=())
        return
    if len(state.visits) > 1:
        alike = {layer.visit: layer for layer in (*reversed(state.layers), shown) if layer.role == shown.role}
        layers = [alike.get(visit.id) or reference_of(state, visit.id) for visit in state.visits][-MOST_TILES:]
    else:
        layers = sorted(state.layers, key=lambda layer: layer.role == MAP)[:MOST_TILES]
    if len(layers) > 1:
        session.set_view(tiles=tuple(layer.key for layer in layers))
    else:
        session.notify("There is only one image. Add another with Ctrl+L, or drop it on the window.")


def other_visit(session: Session, key: str) -> int | None:
    """Return the visit that an image belongs to, or None if that is the open one."""
    state = session.state
    return next((layer.visit for layer in state.layers if layer.key == key and layer.visit != state.visit), None)


class VisitSections:
    """Cuts the segments of a visit that is not open. They lie on a grid of their own."""

    def __init__(self) -> None:
        self.sections = Sections()
        self._opened: tuple[State, State] | None = None

    def overlays(self, session: Session, visit_id: int, plane: Plane) -> list[MaskOverlay]:
        """Return that visit's visible segments on a plane of the open visit."""
        state, view = session.state, session.view
        if self._opened is None or self._opened[0] is not state or self._opened[1].visit != visit_id:
            self._opened = state, at_visit(state, visit_id)
        opened, placed = self._opened[1], reference_of(state, visit_id).transform
        self.sections.go_to(opened.scan, Plane(np.linalg.solve(placed, plane.to_world), plane.axis))
        return list(segment_overlays(opened, None, self.sections, view.overlay_opacity)) if view.overlay_visible else []
