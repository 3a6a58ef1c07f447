"""All the work for one scan, from its companion files to its results: what `pial segment` and `pial batch` run."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pial.analyses.brain import results
from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.pipeline import segment_head
from pial.contours.model import Seed
from pial.contours.seeds import seeds_from_labels
from pial.errors import PialError
from pial.io import read_scan, write_volume
from pial.io.atomic import refuse_to_replace
from pial.io.binary_masks import read_mask
from pial.progress import SILENT, Progress
from pial.study.brain_settings import BrainSettings
from pial.study.brain_stages import Segmentation
from pial.tissue.model import ADULT_CLASSES, Classification, TissueInput
from pial.volume import Array, Mask, Volume

EXTRAS = {
    "corrected": "corrected.nii.gz",
    "field": "field.nii.gz",
    "probabilities": "probabilities.nii.gz",
    "stripped": "stripped.nii.gz",
    "intracranial": "intracranial.nii.gz",
    "mni": "mni.nii.gz",
    "surface": "brain.stl",
    "report": "report.html",
}
"""What can be saved besides, and each one's file."""
CLASSES_FILE = "classes.nii.gz"
_AXIAL = 2


@dataclass(frozen=True)
class SegmentationJob:
    """What to do with a scan. The files must show the same head."""

    folder: Path
    settings: BrainSettings = field(default_factory=BrainSettings)
    mask: Path | None = None
    seeds: Path | None = None
    seed_axis: int | None = None
    """Without it, the axis across which the seeds fill the fewest slices."""
    channels: tuple[Path, ...] = ()
    exclude: Path | None = None
    extras: tuple[str, ...] = ()
    """Keys of EXTRAS."""
    study: Path | None = None
    report_in_3d: bool = True
    """Without 3D views the report shows only slices, and is far quicker."""

    def outputs(self) -> Iterator[Path]:
        """Yield every file that the job may write."""
        names = (*results.FILES, CLASSES_FILE, *(EXTRAS[extra] for extra in self.extras))
        yield from (self.folder / name for name in names)
        if self.study is not None:
            yield self.study


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a job found, and the volumes that it wrote."""

    segmentation: Segmentation
    volumes_ml: dict[str, float]
    warnings: tuple[str, ...]
    """About the job's files. The scan carries its own."""


def run_job(scan: Volume, job: SegmentationJob, progress: Progress = SILENT) -> Outcome:
    """Segment the scan and write the results, whatever their quality."""
    _check(scan, job)
    warnings: list[str] = []
    inputs = _read_inputs(scan, job, warnings, progress.part(0, 0.05))
    axis, seeds = _read_seeds(scan, job, warnings)
    results.make_folder(job.folder)
    with _naming(scan.source.path):
        found = segment_head(
            inputs,
            job.settings,
            axis=axis,
            seeds=seeds,
            keeps_stages=job.study is not None,
            progress=progress.part(0.05, 0.9),
        )
    progress.report(0.9, "Writing the results")
    result = results.result_of(inputs, found)
    _write_images(result, job, warnings, progress.part(0.9, 0.93))
    _write_extras(inputs, job, found, warnings, progress.part(0.93, 0.97))
    further = _further_volumes(inputs, found.classification)
    volumes = results.save_results(job.folder, result, found.quality, further, warnings)
    if stale := [name for key, name in EXTRAS.items() if key not in job.extras and (job.folder / name).exists()]:
        warnings.append(f"{job.folder} still holds files of an earlier run: {', '.join(stale)}")
    return Outcome(found, volumes, tuple(warnings))


def _check(scan: Volume, job: SegmentationJob) -> None:
    """Refuse a job before the work is done, not after."""
    if unknown := [extra for extra in job.extras if extra not in EXTRAS]:
        raise PialError(f"there is no '{unknown[0]}' to save: choose from {', '.join(EXTRAS)}")
    if "intracranial" in job.extras and not job.settings.use_atlas:
        raise PialError("the intracranial mask comes from the network, which is turned off with the atlas")
    if job.mask is not None and job.seeds is not None:
        raise PialError(f"{job.seeds}: outlines have nothing to find when the mask is given")
    if job.study is not None and job.study.suffix.lower() != ".pial":
        raise PialError(f"{job.study}: a study's name ends in .pial")
    for output in job.outputs():
        refuse_to_replace(output, scan.source.path, job.mask, job.seeds, job.exclude, *job.channels)


def _read_inputs(scan: Volume, job: SegmentationJob, warnings: list[str], progress: Progress) -> TissueInput:
    mask, exclude = (None if path is None else _read_mask(path, scan, warnings) for path in (job.mask, job.exclude))
    if mask is not None and not mask.any():
        raise PialError(f"{job.mask}: the mask is empty")
    channels = tuple(_read_channel(path, scan, warnings, progress) for path in job.channels)
    return TissueInput(scan, mask, channels, exclude)


def _read_mask(path: Path, scan: Volume, warnings: list[str]) -> Mask:
    mask = read_mask(path, scan)
    warnings += mask.warnings
    return mask.data


def _read_channel(path: Path, scan: Volume, warnings: list[str], progress: Progress) -> Array:
    from pial.spatial.registration import align_channel

    other = read_scan(path)
    with _naming(path):
        aligned = align_channel(scan, other, progress)
    warnings += aligned.warnings
    return aligned.data


def _read_seeds(scan: Volume, job: SegmentationJob, warnings: list[str]) -> tuple[int, tuple[Seed, ...]]:
    if job.seeds is None:
        return _AXIAL, ()
    outlined = _read_mask(job.seeds, scan, warnings)
    with _naming(job.seeds):
        return seeds_from_labels(outlined, job.seed_axis)


def _further_volumes(inputs: TissueInput, classification: Classification) -> dict[str, float]:
    """Return in ml the classes that are not simply a tissue, the method's parts, and the excluded region."""
    usual, labels = [tissue.name for tissue in ADULT_CLASSES], _healthy_labels(inputs, classification)
    masks = {tissue.name: labels == tissue.value for tissue in classification.classes if tissue.name not in usual}
    masks |= classification.parts | ({} if inputs.exclude is None else {"Excluded": inputs.exclude})
    return {name: int(np.count_nonzero(mask)) * inputs.scan.voxel_ml for name, mask in masks.items()}


def _healthy_labels(inputs: TissueInput, classification: Classification) -> Array:
    return classification.labels if inputs.exclude is None else classification.labels * ~inputs.exclude


def _write_images(result: CheckedBrain, job: SegmentationJob, warnings: list[str], progress: Progress) -> None:
    """Write the extras that are made from the result alone. One that cannot be made becomes a warning."""
    for extra, make in (("stripped", _stripped), ("intracranial", _intracranial), ("mni", _in_mni_space)):
        if extra not in job.extras:
            continue
        try:
            image = make(result, warnings, progress)
        except PialError as error:
            (job.folder / EXTRAS[extra]).unlink(missing_ok=True)
            warnings.append(f"{EXTRAS[extra]} is not written: {error}")
        else:
            write_volume(job.folder / EXTRAS[extra], image)


def _stripped(result: CheckedBrain, _warnings: list[str], _progress: Progress) -> Volume:
    return result.scan.with_data(np.where(result.mask, result.scan.data, 0))


def _intracranial(result: CheckedBrain, _warnings: list[str], _progress: Progress) -> Volume:
    if result.intracranial is None:
        raise PialError("no head was found in the scan")
    return result.scan.with_data(result.intracranial)


def _in_mni_space(result: CheckedBrain, warnings: list[str], progress: Progress) -> Volume:
    from pial.analyses.regions.mni import register_to_mni, resample_to_mni
    from pial.study.anatomy import poor_fit

    to_mni, agreement = register_to_mni(result.scan, result.healthy_tissues, result.exclude, progress)
    if warning := poor_fit(agreement):
        warnings.append(warning)
    return resample_to_mni(result.scan, to_mni)


def _write_extras(
    inputs: TissueInput, job: SegmentationJob, found: Segmentation, warnings: list[str], progress: Progress
) -> None:
    scan, classification = inputs.scan, found.classification
    paths = {extra: job.folder / EXTRAS[extra] for extra in job.extras}
    if any(tissue.value != tissue.kind for tissue in classification.classes):
        write_volume(job.folder / CLASSES_FILE, scan.with_data(_healthy_labels(inputs, classification)))
    elif (job.folder / results.QUALITY_FILE).exists():
        (job.folder / CLASSES_FILE).unlink(missing_ok=True)  # an earlier run's would contradict the tissues
    if paths.keys() & {"corrected", "field"}:
        _write_gain(scan, found, paths, warnings)
    if "probabilities" in paths and found.mask.any():
        from pial.tissue.probabilities import class_probabilities

        probabilities = class_probabilities(replace(inputs, mask=found.mask), classification)
        write_volume(paths["probabilities"], scan.with_data(probabilities))
    if "surface" in paths and found.mask.any():
        from pial.surface.export import write_mask_surface

        write_mask_surface(paths["surface"], scan, found.mask)
    if job.study is not None or "report" in paths:
        _write_documents(inputs, job, found, progress)


def _write_gain(scan: Volume, found: Segmentation, paths: dict[str, Path], warnings: list[str]) -> None:
    gain = found.classification.gain or (found.head.classification.gain if found.head else None)
    if gain is None:
        warnings.append("this method estimates no gain field, so the field is saved as 1 and the scan as it is")
    values = np.ones(scan.shape, np.float32) if gain is None else gain.full()
    if "field" in paths:
        write_volume(paths["field"], scan.with_data(values))
    if "corrected" in paths:
        write_volume(paths["corrected"], scan.with_data(np.divide(scan.data, values, out=values, casting="unsafe")))


def _write_documents(inputs: TissueInput, job: SegmentationJob, found: Segmentation, progress: Progress) -> None:
    from pial.analyses.brain.from_segmentation import state_from_segmentation
    from pial.study.storage.archive import save_study

    state = state_from_segmentation(inputs, job.settings, found)
    if job.study is not None:
        results.make_folder(job.study.parent)
        save_study(job.study, state)
    if "report" in job.extras:
        from pial.export.html import write_report

        write_report(job.folder / EXTRAS["report"], state, progress=progress, in_3d=job.report_in_3d)


@contextlib.contextmanager
def _naming(path: str | Path) -> Iterator[None]:
    """Add the file's name to errors from the steps, which see only arrays."""
    try:
        yield
    except PialError as error:
        raise PialError(f"{path}: {error}" if path else str(error)) from error
