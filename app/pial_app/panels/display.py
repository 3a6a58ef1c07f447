"""What the slice views show over the image, and how strongly."""

from __future__ import annotations

from PyQt5.QtWidgets import QWidget

from pial_app.panels.fields import Fields
from pial_app.session import Session
from pial_app.views.overlays import overlays
from pial_app.widgets.controls import column, form, percent_slider, show_quietly


class DisplayPanel(QWidget):
    """Chooses the overlay and its opacity."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.overlay = Fields(session).view_choice(
            "overlay", lambda: overlays(session), "What is drawn over the image (S hides it)"
        )
        opacity = percent_slider(
            "The overlay's opacity (A and D)", lambda share: session.set_view(overlay_opacity=share)
        )
        self.setLayout(column(form({"Overlay": self.overlay, "Opacity": opacity})))
        session.view_changed.connect(lambda _: show_quietly(opacity, round(100 * session.view.overlay_opacity)))
