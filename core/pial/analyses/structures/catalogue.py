"""Which structures there are, and how they nest."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Structure:
    """`ids` are the labels that make it up: one of FreeSurfer's, or several for a group."""

    name: str
    colour: str
    ids: tuple[int, ...]

    @property
    def role(self) -> str:
        """The role of its segment in a study."""
        return f"structure:{'+'.join(map(str, self.ids))}"


PAIRS = CAUDATE, PUTAMEN, THALAMUS, HIPPOCAMPUS, AMYGDALA, VENTRICLE = (
    (11, 50),
    (12, 51),
    (10, 49),
    (17, 53),
    (18, 54),
    (4, 43),
)
"""FreeSurfer's ids, left and right."""

_SIDES = ("Left", "Right")
_LOOKS = {
    CAUDATE: ("caudate", "#7fc8f8"),
    PUTAMEN: ("putamen", "#f06fc0"),
    THALAMUS: ("thalamus", "#3fb950"),
    HIPPOCAMPUS: ("hippocampus", "#e8dc30"),
    AMYGDALA: ("amygdala", "#5ff0dc"),
    VENTRICLE: ("lateral ventricle", "#9d6bf0"),
}

STRUCTURES = {
    key: Structure(f"{side} {name}", colour, (key,))
    for pair, (name, colour) in _LOOKS.items()
    for side, key in zip(_SIDES, pair, strict=True)
}
GROUPS = tuple(
    Structure(f"{side} striatum", "#ff9466", tuple(ids)) for side, *ids in zip(_SIDES, CAUDATE, PUTAMEN, strict=True)
)
