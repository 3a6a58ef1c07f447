"""Volume rendering: its preset, its layer, its mask, its threshold and its opacity."""

from __future__ import annotations

from PyQt5.QtCore import QSignalBlocker, Qt
from PyQt5.QtWidgets import QSlider, QWidget

from pial.rendering.volume_rendering import is_ct, rendered_layer
from pial.surface.presets import PRESETS
from pial_app.scene.mesh_cache import adjust_scene
from pial_app.session import Session
from pial_app.widgets.controls import DropDown, check_box, column, form, percent_slider, plain_tip, show_quietly

_OFF = "off"
_THRESHOLD_STEPS = 20


class VolumeSection(QWidget):
    """Choosing a preset also chooses a layer and a mask that suit it."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        titles = {_OFF: "Off"} | {key: preset.title for key, preset in PRESETS.items()}
        self.preset = DropDown(titles, "Show a layer's own intensities among the surfaces", self._choose)
        self.layer = DropDown({}, "The image to render", lambda layer_id: adjust_scene(session, volume_layer=layer_id))
        self.threshold = QSlider(Qt.Horizontal, minimum=-_THRESHOLD_STEPS, maximum=_THRESHOLD_STEPS, pageStep=2)
        self.threshold.setTracking(False)
        self.threshold.setFocusPolicy(Qt.TabFocus)
        self.threshold.setToolTip(plain_tip("Further left shows fainter tissue"))
        self.threshold.valueChanged.connect(
            lambda steps: adjust_scene(session, volume_threshold=steps / _THRESHOLD_STEPS)
        )
        self.opacity = percent_slider(
            "Lower it to see the surfaces within", lambda share: adjust_scene(session, volume_opacity=share)
        )
        with QSignalBlocker(self.opacity):
            self.opacity.setMinimum(5)
        tip = "Show only what lies in the brain and on its surface"
        self.in_brain = check_box(
            "Masked by the brain", tip, lambda is_on: adjust_scene(session, volume_in_brain=is_on)
        )
        self._settings = QWidget()
        fields = form({"Layer": self.layer, "Threshold": self.threshold, "Opacity": self.opacity})
        self._settings.setLayout(column(fields, self.in_brain))
        self.setLayout(column(self.preset, self._settings))
        session.changed.connect(self._refresh)
        session.view_changed.connect(lambda names: self._refresh() if "scene" in names else None)

    def _refresh(self) -> None:
        state, scene = self._session.state, self._session.view.scene
        self.preset.show_value(scene.volume_preset if scene.volume else _OFF)
        self._settings.setVisible(scene.volume)
        self.layer.offer({layer.id: layer.name for layer in state.layers})
        self.layer.show_value(rendered_layer(state, scene).id)
        show_quietly(self.threshold, round(scene.volume_threshold * _THRESHOLD_STEPS))
        show_quietly(self.opacity, round(100 * scene.volume_opacity))
        show_quietly(self.in_brain, scene.volume_in_brain)

    def _choose(self, key: str) -> None:
        if key == _OFF:
            adjust_scene(self._session, volume=False)
            return
        state = self._session.state
        layers = rendered_layer(state, self._session.view.scene), *state.layers
        layer = next((layer for layer in layers if key == "skin" or is_ct(layer) == (key == "bone")), layers[0])
        settings = {"volume_layer": layer.id, "volume_in_brain": PRESETS[key].in_brain, "volume_threshold": 0.0}
        adjust_scene(self._session, volume=True, volume_preset=key, **settings)
