"""How each kind of volume rendering looks. Intensities are bytes, scaled so that the threshold lies at `LEVEL`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    """A transfer function, and what it is for."""

    title: str
    colours: tuple[tuple[float, str], ...]
    """Stops of (byte, colour), for the brightest value that a ray meets just under the surface."""
    ramp: float
    """The opacity rises from none this far below the threshold to its full value this far above."""
    in_brain: bool
    """Whether it is masked by the brain at first."""
    shadow: float = 1.0
    """From 0 to 1: how much hollows are darkened."""


PRESETS = {
    "cortex": Preset("Cortex", ((128, "#c99a88"), (165, "#ecc5b2"), (228, "#f8e4d4"), (252, "#8a5a9e")), 14, True),
    "skin": Preset("Skin", ((128, "#e0bca4"),), 20, False, shadow=0.7),
    "vessels": Preset("Vessels (contrast T1)", ((128, "#c8283c"), (255, "#ff7a6b")), 24, True, shadow=0.3),
    "bone": Preset("Bone (CT)", ((128, "#dcc9a4"), (170, "#f6edd8")), 10, False, shadow=0.8),
}
