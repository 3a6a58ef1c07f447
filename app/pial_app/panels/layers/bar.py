"""The bar over the views: which image is shown, which it is compared with, and how."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PyQt5.QtWidgets import QWidget

from pial_app.images import image_names
from pial_app.session import BLEND, CHECKERBOARD, MIXES, SIDE_BY_SIDE, SINGLE, SWIPE, Session
from pial_app.views.tiles import toggle_tiles
from pial_app.widgets.controls import DropDown, boxed, button, icon_button, label, percent_slider, row, show_quietly

MIX_BUTTONS = {
    SINGLE: ("One image", "square-outline"),
    BLEND: ("Blend", "circle-opacity"),
    SWIPE: ("Swipe", "compare"),
    CHECKERBOARD: ("Checkerboard", "checkerboard"),
    SIDE_BY_SIDE: ("Side by side", "view-agenda-outline"),
}
"""The title and icon of each way to show two images."""
_NO_SECOND = "There is only one image. Add another with Ctrl+L, or drop it on the window."


def switch_image(session: Session) -> None:
    """Swap the first image and the second."""
    if second := session.image_keys[1]:
        session.show_image(second)
    else:
        session.notify(_NO_SECOND)


def next_layer(session: Session) -> None:
    """Show the layer after the one that is shown."""
    keys, first = [layer.key for layer in session.state.layers], session.image_keys[0]
    session.show_image(keys[(keys.index(first) + 1) % len(keys) if first in keys else 0])


def set_mix(session: Session, mix: str | None = None) -> None:
    """Show two images in one of the `MIXES`, or with None in the next."""
    if session.image_keys[1]:
        session.set_view(mix=mix or MIXES[(MIXES.index(session.mix) + 1) % len(MIXES)], tiles=())
    else:
        session.notify(_NO_SECOND)


class LayerBar(QWidget):
    """Offers the comparing controls only once there is a second image."""

    def __init__(self, session: Session, add: Callable[[], object]) -> None:
        super().__init__()
        self._session = session
        self.first = DropDown({}, "The image that is shown, and that the tools act on", session.show_image)
        self.second = DropDown({}, "The image that it is compared with", lambda key: session.set_view(second=key))
        for choice in (self.first, self.second):
            choice.setMinimumContentsLength(10)
            choice.view().setMinimumWidth(220)
        self.mix_buttons = {
            mix: icon_button(icon, f"{title} (C)", partial(set_mix, session, mix))
            for mix, (title, icon) in MIX_BUTTONS.items()
        }
        tip = "One plane of up to four images or visits (Ctrl+5)"
        self.tile_button = icon_button("view-grid-outline", tip, partial(toggle_tiles, session))
        for choice_button in (*self.mix_buttons.values(), self.tile_button):
            choice_button.setCheckable(True)
            choice_button.setAutoExclusive(True)
        self.share = percent_slider(
            "The second image's share, or the size of the squares", lambda share: session.set_view(mix_share=share)
        )
        self.share.setFixedWidth(90)
        swap = icon_button("swap-horizontal", "Switch the two images (X)", partial(switch_image, session))
        self._comparing = boxed(
            row(swap, self.second, *self.mix_buttons.values(), self.tile_button, self.share, spacing=3)
        )
        self.add_button = button("Add…", "layers-plus", "Add another image of this head as a layer (Ctrl+L)", add)
        layout = row(label("Image", "muted"), self.add_button, self.first, self._comparing)
        layout.setContentsMargins(12, 0, 8, 0)
        self.setLayout(layout)
        session.changed.connect(self._refresh)
        session.watch({"background", "second", "mix", "mix_share", "tiles"}, self._refresh)

    def _refresh(self) -> None:
        session = self._session
        names, (first, second) = image_names(session.state), session.image_keys
        self.first.offer(names)
        self.first.show_value(first)
        self.second.offer({key: name for key, name in names.items() if key != first})
        self.second.show_value(second)
        self._comparing.setVisible(bool(second))
        (self.tile_button if session.tiles else self.mix_buttons[session.mix]).setChecked(True)
        self.share.setEnabled(session.mix in (BLEND, SWIPE, CHECKERBOARD))
        show_quietly(self.share, round(100 * session.view.mix_share))
