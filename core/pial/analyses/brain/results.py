"""The files that a segmentation leaves in its folder."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.checks.coverage import cut_by_blank
from pial.analyses.brain.checks.lattice import Lattice
from pial.analyses.brain.volume_table import QUALITY_FILE, SEGMENT, VOLUMES_FILE, scan_checksum, update_volumes
from pial.errors import PialError
from pial.findings import CUT, MASK, TISSUES, Finding, Quality
from pial.io import write_volume
from pial.io.atomic import atomic_path
from pial.study.brain_stages import Segmentation
from pial.threads import beside, in_parallel
from pial.tissue.model import ADULT_CLASSES, TissueInput
from pial.volume import AXES, Volume, bounding_box

MASK_FILE, TISSUES_FILE = "brain_mask.nii.gz", "tissues.nii.gz"
INTRACRANIAL_ROW = "Intracranial"
FILES = (MASK_FILE, TISSUES_FILE, VOLUMES_FILE, QUALITY_FILE)


def result_of(inputs: TissueInput, found: Segmentation) -> CheckedBrain:
    """Return the arrays and priors of an unattended run, as they are measured and saved."""
    tissues, priors = found.classification, found.priors
    fit, prediction = (None, None) if priors is None else (priors.atlas_fit, priors.prediction)
    return CheckedBrain(
        inputs.scan,
        found.mask,
        tissues.kinds(),
        tissues.gain,
        inputs.exclude,
        tissues.classes,
        fit,
        found.head is None,
        prediction,
    )


def save_results(
    folder: str | Path,
    result: CheckedBrain,
    quality: Quality,
    extra_volumes: Mapping[str, float] = MappingProxyType({}),
    warnings: Sequence[str] = (),
) -> dict[str, float]:
    """Write the mask, the tissues, the volumes and, last, the quality report. Return the volumes in ml by name.

    `warnings` are about files other than the scan, whose own are among the findings.
    """
    folder, scan = make_folder(folder), result.scan
    # A folder with a quality report is complete, so an old report must not vouch for half of a new result.
    (folder / QUALITY_FILE).unlink(missing_ok=True)
    images = {MASK_FILE: result.mask, TISSUES_FILE: result.healthy_tissues}
    with beside(lambda: volumes_ml(result)) as counted:
        in_parallel(lambda name: write_volume(folder / name, scan.with_data(images[name])), images)
        volumes = counted()
    notes = {tissue.name: quality.tissue_warning for tissue in (*ADULT_CLASSES, *result.classes)}
    notes[INTRACRANIAL_ROW] = intracranial_warning(result, quality)
    rows = [
        {"name": name, "volume_ml": f"{ml:.3f}"} | ({"note": notes[name]} if notes.get(name) else {})
        for name, ml in (*volumes.items(), *extra_volumes.items())
    ]
    update_volumes(folder, scan, SEGMENT, rows)
    verdicts = {subject: quality.about(subject).status for subject in (MASK, TISSUES)}
    write_quality(folder / QUALITY_FILE, scan, quality, warnings, verdicts)
    return volumes | dict(extra_volumes)


def write_quality(
    path: Path,
    scan: Volume,
    quality: Quality,
    warnings: Sequence[str] = (),
    verdicts: Mapping[str, str] = MappingProxyType({}),
) -> None:
    """Write a quality report as JSON. `verdicts` are the statuses of the result's parts, by name."""
    findings = [_describe(finding, scan) for finding in quality.findings]
    report = {"status": quality.status, **verdicts, "findings": findings, "warnings": list(warnings)}
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(report | {"scan": scan_checksum(scan)}, indent=2) + "\n", encoding="utf-8")


def make_folder(folder: str | Path) -> Path:
    """Make a folder with its parents, unless it is there."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PialError(f"{folder}: cannot be made a folder ({error.strerror or error})") from error
    return Path(folder)


def volumes_ml(result: CheckedBrain) -> dict[str, float]:
    """Return the volumes of the brain, each tissue and, if it is known, the inside of the skull.

    An excluded lesion counts as brain, but as no tissue.
    """
    box = bounding_box(result.healthy_tissues) or (slice(0, 0),) * 3
    counts = {"Brain": np.count_nonzero(result.mask)}
    counts |= {tissue.name: np.count_nonzero(result.healthy_tissues[box] == tissue.kind) for tissue in ADULT_CLASSES}
    volumes = {name: int(count) * result.scan.voxel_ml for name, count in counts.items()}
    return volumes if (skull_ml := result.intracranial_ml) is None else volumes | {INTRACRANIAL_ROW: skull_ml}


def intracranial_warning(result: CheckedBrain, quality: Quality) -> str:
    """Return why the intracranial volume is too small, and how much of it was not seen; or an empty string."""
    if result.prediction is None:
        return ""
    lattice, notes = Lattice(result), []
    is_cut = any(finding.kind == CUT for finding in quality.findings)
    if lattice.is_stripped:
        notes.append("The scan is stripped of its skull, so this is too small.")
    elif is_cut and (result.trusted_fit is None or any(cut_by_blank(lattice))):
        notes.append("The scan lacks a part of the brain, so this is too small.")
    if ml := result.intracranial_ml_beyond:
        notes.append(f"This includes {ml:.0f} ml beyond the scan's edge, estimated from the atlas.")
    return " ".join(notes)


def _describe(finding: Finding, scan: Volume) -> dict[str, Any]:
    """Return a finding with its slices counted as in the scan's file, and its place in RAS mm."""
    entry: dict[str, Any] = {"message": finding.message, "kind": finding.kind, "about": finding.subject}
    if finding.ml is not None:
        entry["ml"] = finding.ml
    if (axis := finding.axis) is not None:
        slices = sorted(scan.source.file_slice(axis, index, scan.shape[axis]) for index in finding.slices)
        entry |= {"axis": AXES[axis], "file_axis": scan.source.axes.index(axis), "slices": slices}
    if finding.voxel is not None:
        entry["ras_mm"] = scan.to_world(finding.voxel).round(1).tolist()
    return entry
