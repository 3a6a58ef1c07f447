"""What is stored beside a result for whoever reviews it: a picture, and the steps that mending starts from."""

from __future__ import annotations

from pathlib import Path

from pial.cohort.folder import STEPS, THUMBNAIL
from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.pages.slices import outline_picture
from pial.study.brain_stages import Segmentation
from pial.study.storage.container import DamagedError, pack, unpack
from pial.volume import Mask, Volume

_OUTLINE_COLOUR = "#ffb454"
_SIDE = 256


def write_thumbnail(folder: Path, scan: Volume, mask: Mask) -> None:
    """Write a picture of the brain's outline on three slices."""
    with atomic_path(folder / THUMBNAIL) as partial:
        outline_picture(scan, [(mask, _OUTLINE_COLOUR)], side=_SIDE).save(partial, quality=88, subsampling=0)


def write_steps(folder: Path, segmentation: Segmentation) -> None:
    """Write the intermediate results that mending starts from. Unlike a study, they hold no scan."""
    with atomic_path(folder / STEPS) as partial:
        pack(partial, {"segmentation": segmentation})


def read_steps(folder: Path) -> Segmentation:
    """Read the intermediate results that `write_steps` stored."""
    path = folder / STEPS
    try:
        with path.open("rb") as file, unpack(file) as content:
            return content.build(content.document["segmentation"], Segmentation)
    except (OSError, DamagedError) as error:
        raise PialError(f"{path}: missing or damaged; delete it and run the batch again") from error
