"""The public API. It wraps the private modules, so that they stay free to change."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pial.brain import results
from pial.brain.model import Segmentation
from pial.brain.pipeline import segment_head
from pial.brain.settings import BrainSettings
from pial.contours.model import SnakeSettings
from pial.contours.seeds import seeds_from_labels
from pial.errors import PialError
from pial.io import read_labels, read_scan, write_volume
from pial.measure.overlap import compare_labels
from pial.progress import Progress
from pial.tissue.model import TissueInput, TissueSettings
from pial.tissue.presets import PRESETS
from pial.volume import AXES, Array, Volume

OnProgress = Callable[[float, str], object]


class Image:
    """A scan or a label map. Make one with `load`, `load_labels` or `Image.from_array`.

    Its axes run towards the patient's right, front and top, whatever the file's order was.
    """

    def __init__(self, _volume: Volume) -> None:
        self._volume = _volume

    @classmethod
    def from_array(cls, data: ArrayLike, affine: ArrayLike) -> Image:
        """From a 3D array in any axis order, and its 4×4 matrix from voxel indices to RAS mm."""
        return cls(Volume.from_array(data, affine))

    @property
    def data(self) -> Array:
        """The voxels."""
        return self._volume.data

    @property
    def affine(self) -> Array:
        """From indices into `data` to RAS mm."""
        return self._volume.affine

    @property
    def spacing(self) -> tuple[float, float, float]:
        """The voxel's size along each axis, in mm."""
        return self._volume.spacing

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the reader had to assume or repair."""
        return self._volume.warnings

    def with_data(self, data: ArrayLike) -> Image:
        """Return other voxels on the same grid."""
        return Image(self._volume.with_data(np.asarray(data)))

    def save(self, path: str | Path) -> None:
        """Write in the format that the suffix names, on the grid and in the axis order that the image came in."""
        write_volume(path, self._volume)


class Brain:
    """What `segment` returns."""

    def __init__(self, _inputs: TissueInput, _settings: BrainSettings, _found: Segmentation) -> None:
        self._inputs, self._settings, self._found = _inputs, _settings, _found

    @property
    def mask(self) -> Image:
        """True inside the brain."""
        return Image(self._inputs.scan.with_data(self._found.mask))

    @property
    def tissues(self) -> Image:
        """1 CSF, 2 grey matter, 3 white matter."""
        return Image(self._inputs.scan.with_data(self._found.classification.kinds()))

    @property
    def volumes_ml(self) -> dict[str, float]:
        """Under "Brain", "CSF", "Grey matter" and "White matter"."""
        return results.measure_volumes(self._inputs.scan, self.mask.data, self.tissues.data)

    @property
    def status(self) -> str:
        """The quality check's verdict: "ok", "check" or "failed"."""
        return self._found.quality.status

    @property
    def findings(self) -> tuple[str, ...]:
        """The quality check's doubts, in plain words."""
        return tuple(each.message for each in self._found.quality.findings)

    def save(self, folder: str | Path) -> None:
        """Write the files that `pial segment` writes."""
        results.write_results(folder, self._inputs.scan, self.mask.data, self.tissues.data, self._found.quality)

    def save_surface(self, path: str | Path) -> None:
        """Write the mask's closed surface in RAS mm: STL, PLY, OBJ, VTP or GIFTI, by the suffix."""
        from pial.surface.export import write_mask_surface

        write_mask_surface(path, self._inputs.scan, self._found.mask)

    def save_study(self, path: str | Path) -> None:
        """Write a `.pial` study to go on with in the workstation."""
        from pial.study.storage.archive import save_study
        from pial.workflow.from_segmentation import state_from_segmentation

        save_study(path, state_from_segmentation(self._inputs, self._settings, self._found))


def load(path: str | Path, *, series: str | None = None, frame: int | None = None) -> Image:
    """Read a scan. Where the path holds several series or frames, the error lists the choices."""
    return Image(read_scan(path, series=series, frame=frame))


def load_labels(path: str | Path, *, like: Image | None = None) -> Image:
    """Read a label map as whole numbers, placed on the grid of `like` if that is given."""
    return Image(read_labels(path, None if like is None else like._volume))


def segment(
    scan: Image,
    *,
    method: str = "em",
    mask: Image | None = None,
    seeds: Image | None = None,
    exclude: Image | None = None,
    channels: Sequence[Image] = (),
    atlas: bool = True,
    contrast: str = "auto",
    classes: str = "adult",
    on_progress: OnProgress | None = None,
) -> Brain:
    """Find the brain and its tissues. The keywords mean what the flags of `pial segment` mean.

    `on_progress` is called with the share done and a message. An exception that it raises stops the work.
    """
    from pial.spatial.registration import align_channel
    from pial.tissue.contrast import CONTRASTS
    from pial.tissue.methods import METHODS

    for name, value, known in (
        ("method", method, METHODS),
        ("contrast", contrast, CONTRASTS),
        ("classes", classes, PRESETS),
    ):
        _require_one_of(name, value, list(known))
    if mask is not None and seeds is not None:
        raise PialError("outlines have nothing to find when the mask is given")
    given, excluded = (None if each is None else _on_grid(each, scan) != 0 for each in (mask, exclude))
    aligned = [align_channel(scan._volume, each._volume) for each in channels]
    for doubt in (text for each in aligned for text in each.warnings):
        warnings.warn(doubt, stacklevel=2)
    inputs = TissueInput(scan._volume, given, tuple(each.data for each in aligned), excluded)
    settings = BrainSettings(TissueSettings(method, PRESETS[classes], contrast), use_atlas=atlas)
    axis, outlines = (2, ()) if seeds is None else seeds_from_labels(_on_grid(seeds, scan), None)
    return Brain(
        inputs, settings, segment_head(inputs, settings, axis=axis, seeds=outlines, progress=Progress(on_progress))
    )


def propagate(scan: Image, seeds: Image, *, axis: str | None = None, on_progress: OnProgress | None = None) -> Image:
    """Carry each label of `seeds`, filled on a few slices, through the volume with the tracked snake.

    `axis` is "axial", "coronal" or "sagittal"; without it, it is found from the seeds. For the brain, use `segment`.
    """
    from pial.contours.snake.label_maps import propagate_labels

    if axis is not None:
        _require_one_of("axis", axis, AXES)
    labels = _on_grid(seeds, scan)
    along, _ = seeds_from_labels(labels, None if axis is None else AXES.index(axis))
    return scan.with_data(
        propagate_labels(scan._volume, labels, along, SnakeSettings(), progress=Progress(on_progress))
    )


def structures(scan: Image, *, mask: Image | None = None, on_progress: OnProgress | None = None) -> Image:
    """Return the deep structures of a head or a stripped brain, as a label map in FreeSurfer's ids.

    `mask` is the brain, if it is known. The result's `warnings` name structures that are missing or cut off.
    """
    from pial.anatomy.deep.pipeline import doubts_about, find_structures

    volume, brain = scan._volume, None if mask is None else _on_grid(mask, scan) != 0
    labels = find_structures(volume, brain=brain, progress=Progress(on_progress))
    return Image(dataclasses.replace(volume, data=labels, warnings=tuple(doubts_about(volume, labels))))


def compare(result: Image, reference: Image) -> dict[int, dict[str, Any]]:
    """For each label, the figures of `pial compare --json`, such as "dice" and "hausdorff95_mm"."""
    comparisons = compare_labels(_on_grid(result, reference), reference.data, reference.spacing)
    return {each.label: dataclasses.asdict(each) for each in comparisons}


def _on_grid(labels: Image, scan: Image) -> Array:
    if labels.data.shape != scan.data.shape or not np.allclose(labels.affine, scan.affine, atol=1e-3):
        raise PialError("the two images are on different grids: read the label map with load_labels(path, like=scan)")
    return labels.data


def _require_one_of(name: str, value: str, known: Sequence[str]) -> None:
    if value not in known:
        raise PialError(f"there is no {name} '{value}': choose from {', '.join(known)}")
