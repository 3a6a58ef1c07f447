"""Ready-made lists of classes."""

from pial.tissue.model import ADULT_CLASSES, WHITE, TissueClass

_CSF, _GREY, _WHITE = ADULT_CLASSES

# Listed from dark to bright on T1: until it myelinates, white matter is darker than grey.
NEWBORN_CLASSES = (
    _CSF,
    TissueClass(WHITE, "Unmyelinated white matter", WHITE, _WHITE.colour),
    _GREY,
    TissueClass(5, "Myelinated white matter", WHITE, "#f09a4a"),
)

PRESETS = {"adult": ADULT_CLASSES, "newborn": NEWBORN_CLASSES}
