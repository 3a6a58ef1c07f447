"""Brain segmentation in head MRI.

The names in `__all__` are the public API, and keep working in every later release. So does `pial.plugin`.
Every other submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from pial.errors import PialError

if TYPE_CHECKING:
    from pial.api import (
        Brain,
        Image,
        Result,
        analyse,
        change,
        compare,
        grow,
        load,
        load_labels,
        mend,
        propagate,
        regions,
        segment,
        structures,
    )

__version__ = "0.3.0"
__all__ = [
    "Brain",
    "Image",
    "PialError",
    "Result",
    "analyse",
    "change",
    "compare",
    "grow",
    "load",
    "load_labels",
    "mend",
    "propagate",
    "regions",
    "segment",
    "structures",
]


def __getattr__(name: str) -> Any:
    # Importing on first use keeps `pial --help` and the light commands quick.
    if name in __all__:
        return getattr(_import_module("pial.api"), name)
    raise AttributeError(f"module 'pial' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
