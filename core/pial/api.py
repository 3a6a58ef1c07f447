"""The public API. It wraps the private modules, so that they stay free to change."""

from __future__ import annotations

import dataclasses
import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pial.analyses.measures import files_of, measures_of, segments_of
from pial.analyses.registry import CHANGE, REGIONS, SEGMENT, STRUCTURES, analysis_named
from pial.analyses.runner import settings_for
from pial.contours.model import SnakeSettings
from pial.contours.seeds import seeds_from_labels
from pial.errors import PialError
from pial.export.extras import check_extras
from pial.export.volume_table import distinct_names
from pial.io import read_labels, read_scan, write_volume
from pial.io.binary_masks import as_mask
from pial.io.result_names import INTRACRANIAL_ROW
from pial.job import Given, Job, analysed, save_new_study, study_of, with_visit, write_job
from pial.measure.overlap import compare_labels
from pial.progress import Progress
from pial.settings import with_values
from pial.study.brain_settings import BrainSettings
from pial.study.roles import ROLES
from pial.study.state import BRAIN, State
from pial.tissue.model import ADULT_CLASSES, TissueSettings
from pial.tissue.presets import PRESETS
from pial.volume import AXES, Array, Mask, Volume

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


class Result:
    """What `analyse` returns."""

    def __init__(self, _state: State, _name: str, _warnings: Sequence[str] = ()) -> None:
        self._state, self._name, self._warnings = _state, _name, _warnings
        stored = _state.result(_name)
        assert stored is not None
        self._segments, self._measures = segments_of(_state, stored), measures_of(_state, stored)

    @property
    def status(self) -> str:
        """The verdict of its checks: "ok", "check" or "failed"."""
        return self._measures.quality.status

    @property
    def findings(self) -> tuple[str, ...]:
        """The doubts of its checks, in plain words."""
        return tuple(finding.message for finding in self._measures.quality.findings)

    @property
    def volumes_ml(self) -> dict[str, float]:
        """Its rows of `volumes.csv`, by name."""
        rows = self._measures.volumes
        return {name: row.ml for name, row in zip(distinct_names(rows), rows, strict=True)}

    @property
    def figures(self) -> dict[str, float | None]:
        """Its other figures, by name. One that could not be measured is None."""
        return dict(self._measures.figures)

    @property
    def masks(self) -> Mapping[str, Image]:
        """Its segments on the scan's grid, by name."""
        return {one.name: Image(self._state.scan.with_data(self._state.mask(one.id))) for one in self._segments}

    def save(self, folder: str | Path, *, extras: Sequence[str] = ()) -> None:
        """Write the files that its command writes. For a `Brain`, `extras` are what `--save` takes."""
        if extras and self._name != SEGMENT:
            raise PialError("extras go with the brain's result")
        check_extras(extras, self._state.settings)
        job = Job(Path(folder), {self._name: None}, tuple(extras))
        _warn(text for text in write_job(self._state, job, self._warnings).warnings if text not in self._warnings)

    def save_study(self, path: str | Path) -> None:
        """Write a `.pial` study to go on with in the workstation."""
        _warn(save_new_study(Path(path), self._state))


class Brain(Result):
    """What `segment` returns."""

    @property
    def mask(self) -> Image:
        """True inside the brain."""
        return Image(self._state.scan.with_data(self._state.mask(BRAIN)))

    @property
    def tissues(self) -> Image:
        """1 CSF, 2 grey matter, 3 white matter."""
        return Image(self._state.scan.with_data(self._state.tissues()))

    @property
    def volumes_ml(self) -> dict[str, float]:
        """Under "Brain", "CSF", "Grey matter", "White matter" and, where it is known, "Intracranial"."""
        names = ("Brain", *(tissue.name for tissue in ADULT_CLASSES), INTRACRANIAL_ROW)
        return {name: ml for name, ml in super().volumes_ml.items() if name in names}

    def save_surface(self, path: str | Path) -> None:
        """Write the mask's closed surface in RAS mm: STL, PLY, OBJ, VTP or GIFTI, by the suffix."""
        from pial.surface.export import write_mask_surface

        write_mask_surface(path, self._state.scan, self._state.mask(BRAIN))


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
    balloon: bool = False,
    settings: Mapping[str, Any] | None = None,
    on_progress: OnProgress | None = None,
) -> Brain:
    """Find the brain and its tissues. The keywords mean what the flags of `pial segment` mean.

    `on_progress` is called with the share done and a message. An exception that it raises stops the work.
    """
    from pial.tissue.contrast import CONTRASTS
    from pial.tissue.methods import METHODS

    for name, value, known in (
        ("method", method, METHODS),
        ("contrast", contrast, CONTRASTS),
        ("classes", classes, PRESETS),
    ):
        _require_one_of(name, value, list(known))
    chosen = BrainSettings(
        TissueSettings(method, PRESETS[classes], contrast), use_atlas=atlas, use_balloon=bool(balloon)
    )
    outlined = None if seeds is None else _on_grid(seeds, scan)
    images = [channel._volume for channel in channels]
    given = Given(with_values(chosen, settings or {}), _mask(mask, scan), outlined, _mask(exclude, scan), images)
    state, doubts = study_of(scan._volume, given)
    _warn(doubts)
    return Brain(analysed(state, {SEGMENT: None}, Progress(on_progress)), SEGMENT, doubts)


def analyse(
    name: str,
    scan: Image,
    *,
    images: Mapping[str, Image] | None = None,
    earlier: Sequence[Image] = (),
    mask: Image | None = None,
    exclude: Image | None = None,
    balloon: bool = False,
    settings: Mapping[str, Any] | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Run any analysis by the name of its command, after those that it rests on.

    `images` are the visit's other scans by role, and `earlier` the scans of earlier visits from the first on.
    `settings` are named as the command's flags are, with underscores. The rest is as in `segment`.
    """
    analysis, others = analysis_named(name), {role: image._volume for role, image in (images or {}).items()}
    for role in others:
        _require_one_of("role", role, list(ROLES))
    given = Given(BrainSettings(use_balloon=bool(balloon)), _mask(mask, scan), None, _mask(exclude, scan), (), others)
    state, doubts = study_of(scan._volume, given)
    _warn(doubts)
    for image in reversed(earlier):
        state = with_visit(state, image._volume, is_earlier=True)
    chosen = with_values(settings_for(state, analysis), settings or {})
    return (Brain if name == SEGMENT else Result)(analysed(state, {name: chosen}, Progress(on_progress)), name, doubts)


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
    from pial.analyses.structures.analysis import structure_labels

    found = analyse(STRUCTURES, scan, mask=mask, on_progress=on_progress)
    return _with_doubts(scan, structure_labels(found._state), found.findings)


def mend(scan: Image, mask: Image, marks: Image) -> Image:
    """Return a brain mask without the leaks and bites that `marks` touch: 1 is brain, and 2 is not."""
    from pial.marks.mending import mend_mask
    from pial.marks.model import Marks
    from pial.priors.finding import find_priors

    brain, clicks = _mask(mask, scan), Marks.from_labels(_on_grid(marks, scan))
    if brain is None or not brain.any():
        raise PialError("the mask is empty")
    return scan.with_data(mend_mask(scan._volume, brain, clicks, find_priors(scan._volume, brain=brain).prediction))


def grow(scan: Image, marks: Image, *, channels: Sequence[Image] = ()) -> Image:
    """Return the mask of a lesion from `marks`: 1 is inside it, and 2 outside. Its edges follow those of `scan`."""
    from pial.marks.lesion import grow_lesion
    from pial.marks.model import Marks
    from pial.priors.finding import find_prediction

    clicks = Marks.from_labels(_on_grid(marks, scan))
    images = [scan.data, *_aligned(channels, scan)]
    return scan.with_data(grow_lesion(images, scan.spacing, clicks, prediction=find_prediction(scan._volume)))


def regions(brain: Brain) -> Image:
    """Return a segmented brain's cortex as a label map in FreeSurfer's DKT ids, with any doubt in `warnings`."""
    found = Result(analysed(brain._state, {REGIONS: None}), REGIONS)
    assert found._state.anatomy is not None
    return _with_doubts(brain.mask, found._state.anatomy.regions, found.findings)


def change(before: Image, after: Image) -> dict[str, Any]:
    """Return the figures of `pial change`, such as "brain_pct" and "status"."""
    state = analyse(CHANGE, after, earlier=[before])._state
    stored = state.result(CHANGE)
    assert stored is not None
    return json.loads(str(files_of(state, stored)["change.json"]))


def compare(result: Image, reference: Image) -> dict[int, dict[str, Any]]:
    """For each label, the figures of `pial compare --json`, such as "dice" and "hausdorff95_mm"."""
    comparisons = compare_labels(_on_grid(result, reference), reference.data, reference.spacing)
    return {comparison.label: dataclasses.asdict(comparison) for comparison in comparisons}


def _mask(image: Image | None, scan: Image) -> Mask | None:
    if image is None:
        return None
    mask, doubts = as_mask(_on_grid(image, scan))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return mask


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)


def _aligned(channels: Sequence[Image], scan: Image) -> tuple[Array, ...]:
    from pial.spatial.registration import align_channel

    aligned = [align_channel(scan._volume, channel._volume) for channel in channels]
    for doubt in (text for channel in aligned for text in channel.warnings):
        warnings.warn(doubt, stacklevel=3)
    return tuple(channel.data for channel in aligned)


def _with_doubts(like: Image, data: Array, doubts: Sequence[str]) -> Image:
    return Image(dataclasses.replace(like._volume, data=data, warnings=tuple(doubts)))


def _on_grid(labels: Image, scan: Image) -> Array:
    if labels.data.shape != scan.data.shape or not np.allclose(labels.affine, scan.affine, atol=1e-3):
        raise PialError("the two images are on different grids: read the label map with load_labels(path, like=scan)")
    return labels.data


def _require_one_of(name: str, value: str, known: Sequence[str]) -> None:
    if value not in known:
        raise PialError(f"there is no {name} '{value}': choose from {', '.join(known)}")
