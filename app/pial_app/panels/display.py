"""What the slice views show: background, overlay, opacity, window and level."""

from __future__ import annotations

from PyQt5.QtWidgets import QWidget

from pial_app.panels.fields import Fields
from pial_app.session import Session
from pial_app.views.slice_image import backgrounds, overlays
from pial_app.widgets.controls import (
    button,
    column,
    form,
    intensity_field,
    percent_slider,
    show_intensity,
    show_quietly,
)


class DisplayPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, fields = session, Fields(session)
        self.background = fields.view_choice(
            "background", lambda: backgrounds(session.state), "The image under the overlay"
        )
        self.overlay = fields.view_choice("overlay", lambda: overlays(session), "What is drawn over it (S hides it)")
        self._opacity = percent_slider(
            "The overlay's opacity (A and D)", lambda share: session.set_view(overlay_opacity=share)
        )
        self.width_field = intensity_field("The range of intensities from black to white", self._set_levels)
        self.level_field = intensity_field("The intensity shown as middle grey", self._set_levels)
        rows = {
            "Image": self.background,
            "Overlay": self.overlay,
            "Opacity": self._opacity,
            "Window": self.width_field,
            "Level": self.level_field,
        }
        automatic = button("Automatic contrast", "brightness-auto", "Ctrl+J", lambda: session.set_view(levels=None))
        self.setLayout(column(form(rows), automatic, None, margin=8))
        session.view_changed.connect(self._refresh)

    def _set_levels(self) -> None:
        level, half = self.level_field.value(), self.width_field.value() / 2
        if half > 0:
            self._session.set_view(levels=(level - half, level + half))

    def _refresh(self, names: set[str]) -> None:
        if names & {"levels", "overlay_opacity"}:
            black, white = levels = self._session.levels
            show_intensity(self.width_field, white - black, levels)
            show_intensity(self.level_field, (black + white) / 2, levels)
            show_quietly(self._opacity, round(100 * self._session.view.overlay_opacity))
