"""The `.pial` study file."""

from pathlib import Path

import numpy as np

from pial import __version__
from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.study.state import BRAIN, State
from pial.study.storage.container import DamagedError, Unpacker, pack, unpack
from pial.study.storage.migrations import VERSION, migrate

SUFFIX = ".pial"
FORMAT = "pial-study"


def is_study(path: str | Path) -> bool:
    return Path(path).suffix.lower() == SUFFIX


def describe(state: State) -> dict[str, object]:
    """The document of a study file."""
    return {"format": FORMAT, "version": VERSION, "written_by": f"Pial {__version__}", "state": state}


def save_study(path: str | Path, state: State) -> None:
    with atomic_path(path) as partial:
        pack(partial, describe(state))


def load_study(path: str | Path) -> State:
    try:
        with Path(path).open("rb") as file, unpack(file) as content:
            return read_state(content, str(path))
    except OSError as error:
        raise PialError(f"{path}: cannot be read ({error.strerror or error})") from error
    except DamagedError as error:
        raise PialError(f"{path}: damaged, or not a Pial study ({error})") from error


def read_state(content: Unpacker, name: str) -> State:
    document = content.document
    if document["format"] != FORMAT:
        raise DamagedError("it names another format")
    if document["version"] > VERSION:
        raise PialError(
            f"{name}: saved by a newer Pial (study format {document['version']}; this one reads up to {VERSION}). "
            "Update Pial to open it."
        )
    fields = content.with_arrays(document["state"])
    state: State = content.build(migrate(fields, document["version"], fields["scan"]), State)
    _check_consistent(state)
    return state


def _check_consistent(state: State) -> None:
    if state.scan.data.ndim != 3 or state.scan.affine.shape != (4, 4):
        raise DamagedError("its scan is not a volume")
    ids = [each.id for each in state.segments]
    if BRAIN not in ids or len(set(ids)) < len(ids):
        raise DamagedError("its list of segments is broken")
    for block in state.voxels.values():
        if block.values.ndim != 3 or block.values.dtype != np.uint8:
            raise DamagedError("a segment's voxels are not bytes on a box")
        if any(side.start < 0 or side.stop > size for side, size in zip(block.box, state.scan.shape, strict=True)):
            raise DamagedError("a segment lies outside the scan")
