"""What is stored beside a result for whoever reviews it: a picture, and the steps that mending starts from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pial.analyses.brain.analysis import ANALYSIS, brain_outputs
from pial.analyses.brain.pipeline import Segmentation
from pial.analyses.runner import add_outputs
from pial.cohort.digests import digest_scan
from pial.cohort.folder import STEPS, THUMBNAIL
from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.job import Given, study_of
from pial.pages.slices import outline_picture
from pial.study.brain_settings import BrainSettings
from pial.study.edits.draft import EditDraft
from pial.study.state import State
from pial.study.storage.archive import build_state, describe, format_version
from pial.study.storage.container import ArrayEntry, DamagedError, pack, unpack, with_arrays
from pial.volume import Array, Mask, Volume

_OUTLINE_COLOUR = "#ffb454"
_SIDE = 256
_SCAN = "scan:"


def write_thumbnail(folder: Path, scan: Volume, mask: Mask) -> None:
    """Write a picture of the brain's outline on three slices."""
    with atomic_path(folder / THUMBNAIL) as partial:
        outline_picture(scan, [(mask, _OUTLINE_COLOUR)], side=_SIDE).save(partial, quality=88, subsampling=0)


def write_steps(folder: Path, state: State) -> None:
    """Write the study that mending starts from. Unlike a saved study, it holds none of the scans' voxels."""
    scans = {id(layer.volume.data): layer.volume for layer in state.layers if not layer.output}

    def left_out(array: Array) -> ArrayEntry | None:
        if (scan := scans.get(id(array))) is None:
            return None
        return {"array": _SCAN + digest_scan(scan), "dtype": array.dtype.str, "shape": array.shape}

    with atomic_path(folder / STEPS) as partial:
        pack(partial, describe(state), left_out)


def read_steps(folder: Path, scans: Iterable[Volume], settings: BrainSettings) -> State:
    """Return the study that `write_steps` stored, given the case's scan first, and its companions."""
    path, by_digest = folder / STEPS, {_SCAN + digest_scan(scan): scan for scan in scans}

    def read(entry: ArrayEntry) -> Array:
        if not entry["array"].startswith(_SCAN):
            return content.array(entry)
        if entry["array"] not in by_digest:
            raise PialError(f"{folder}: another scan of this patient has changed or gone since; run the batch again")
        return by_digest[entry["array"]].data

    try:
        with path.open("rb") as file, unpack(file) as content:
            if "segmentation" in content.document:
                found = content.build(content.document["segmentation"], Segmentation)
                return _from_format_1(next(iter(by_digest.values())), settings, found)
            state = build_state(
                with_arrays(content.document["state"], read), format_version(content.document, str(path))
            )
    except (OSError, DamagedError) as error:
        raise PialError(f"{path}: missing or damaged; delete it and run the batch again") from error
    # The files may have been moved since, so each layer takes the volume as it has just been read.
    read_now = {id(scan.data): scan for scan in by_digest.values()}
    layers = tuple(replace(layer, volume=read_now.get(id(layer.volume.data), layer.volume)) for layer in state.layers)
    return replace(state, scan=layers[0].volume, layers=layers)


def _from_format_1(scan: Volume, settings: BrainSettings, found: Segmentation) -> State:
    """Return a study of the arrays that batch format 1 kept. The scan was their only input."""
    draft = EditDraft(study_of(scan, Given(settings))[0])
    add_outputs(draft, ANALYSIS, draft.state.visit, settings, brain_outputs(scan, settings, found))
    return draft.state
