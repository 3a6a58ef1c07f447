"""What another package needs to add an analysis. The names in `__all__` are public: see docs/plug-ins.md."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pial.analyses import analysis as private
from pial.analyses import needs
from pial.analyses.brain.needs import BRAIN_AND_TISSUES, BRAIN_MASK
from pial.api import Image
from pial.errors import Cancelled, PialError
from pial.findings import Finding
from pial.progress import Progress
from pial.settings import setting
from pial.study import kinds, roles
from pial.study.results import Map, Table
from pial.study.voxels import Block
from pial.volume import Array

__all__ = ["Analysis", "Inputs", "Outputs", "setting"]

_NEEDS: dict[str, needs.Need[Any]] = {
    "brain": BRAIN_MASK,
    "tissues": BRAIN_AND_TISSUES,
    "lesions": needs.LESIONS,
    **{role: needs.image(role) for role in (roles.T1, roles.CONTRAST_T1, roles.T2, roles.FLAIR, roles.CT)},
}


class Inputs:
    """What a run is given: `scan`, and as `inputs[name]` each of its needs, as an array on the scan's grid."""

    def __init__(self, _inputs: private.Inputs, _needs: Sequence[str], _progress: Progress) -> None:
        self._inputs, self._needs, self._progress = _inputs, _needs, _progress

    @property
    def scan(self) -> Image:
        """The visit's reference image. Its voxels cannot be written to."""
        scan = self._inputs.scan
        return Image(scan.with_data(_read_only(scan.data)))

    def __getitem__(self, name: str) -> Any:
        if name not in self._needs:
            raise PialError(f"the analysis reads '{name}', which is not among its needs")
        value = self._inputs[_NEEDS[name]]
        if name == "tissues":
            value = value.healthy_tissues
        elif name == "lesions" and value is None:
            value = np.zeros(self._inputs.scan.shape, bool)
        elif isinstance(value, needs.PlacedImage):
            value = value.on_grid(self._progress)
        return None if value is None else _read_only(value)

    def report(self, share: float, message: str = "") -> None:
        """Say how much of the work is done, from 0 to 1. This is also where a run stops if the user cancels."""
        self._progress.report(share, message)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Outputs:
    """What a run found, each by its name. Masks and maps are on the scan's grid."""

    segments: Mapping[str, ArrayLike] = dataclasses.field(default_factory=dict)
    maps: Mapping[str, ArrayLike] = dataclasses.field(default_factory=dict)
    figures: Mapping[str, float | None] = dataclasses.field(default_factory=dict)
    tables: Mapping[str, Sequence[Sequence[object]]] = dataclasses.field(default_factory=dict)
    """Each is a header and then rows."""
    findings: Sequence[str] = ()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Analysis:
    """What an entry point of the group `pial.analyses` names."""

    title: str
    run: Callable[[Inputs, Any], Outputs]
    version: int = 1
    needs: Sequence[str] = ()
    settings: type = private.NoSettings
    limits: str = ""
    segment_kind: str = kinds.OTHER

    def _as_analysis(self, name: str) -> private.Analysis:
        """Return it as the runner takes it. The registry calls this with the entry point's name."""
        if unknown := [need for need in self.needs if need not in _NEEDS]:
            raise PialError(f"there is no need '{unknown[0]}': choose from {', '.join(_NEEDS)}")
        if self.segment_kind not in kinds.CHOSEN_KINDS:
            raise PialError(f"there is no kind '{self.segment_kind}': choose from {', '.join(kinds.CHOSEN_KINDS)}")
        if self.version < 1 or not dataclasses.is_dataclass(self.settings()):
            raise PialError("its version must count from 1, and its settings must be a dataclass with defaults")
        declared = tuple(_NEEDS[need] for need in self.needs)
        run = partial(_run, self, name)
        return private.Analysis(name, self.title, self.version, declared, self.settings, run, limits=self.limits)


def _run(analysis: Analysis, name: str, inputs: private.Inputs, settings: Any, progress: Progress) -> private.Outputs:
    try:
        return _private(analysis.run(Inputs(inputs, analysis.needs, progress), settings), name, analysis, inputs)
    except (PialError, Cancelled, MemoryError):
        raise
    except Exception as error:
        raise PialError(f"the plug-in '{name}' failed: {type(error).__name__}: {error}") from error


def _private(found: Outputs, name: str, analysis: Analysis, inputs: private.Inputs) -> private.Outputs:
    scan, segments, tables = inputs.scan, [], []

    def on_grid(title: str, values: ArrayLike, kind: type) -> Array:
        if np.shape(values) != scan.shape:
            raise ValueError(f"'{title}' has the shape {np.shape(values)}, and the scan {scan.shape}")
        return np.array(values, kind)

    for title, mask in found.segments.items():
        voxels = Block.of(on_grid(title, mask, bool))
        segments.append(private.FoundSegment(f"{name}:{title}", title, voxels, analysis.segment_kind))
    maps = [
        Map(_key(title), title, scan.with_data(on_grid(title, one, np.float32))) for title, one in found.maps.items()
    ]
    for title, lines in found.tables.items():
        header, *rows = (tuple("" if cell is None else str(cell) for cell in line) for line in lines)
        if any(len(row) != len(header) for row in rows):
            raise ValueError(f"a row of '{title}' has another length than its header")
        tables.append(Table(_key(title), title, header, tuple(rows)))
    if len({one.key for one in maps}) < len(maps) or len({one.key for one in tables}) < len(tables):
        raise ValueError("two of its maps or tables would have the same file's name")
    figures = {str(title): None if value is None else float(value) for title, value in found.figures.items()}
    findings = tuple(Finding(str(message)) for message in found.findings)
    return private.Outputs(tuple(segments), tuple(maps), tuple(tables), figures=figures, findings=findings)


def _key(title: str) -> str:
    return re.sub(r"\W+", "_", title).strip("_").lower() or "unnamed"


def _read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view
