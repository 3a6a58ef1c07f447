"""The files that a segmentation leaves in its folder."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from pial.errors import PialError
from pial.io import write_volume
from pial.io.atomic import atomic_path
from pial.io.csv_table import write_csv
from pial.quality.findings import Finding, Quality
from pial.threads import in_parallel
from pial.tissue.model import ADULT_CLASSES
from pial.volume import AXES, Array, Mask, Volume

FILES = ("brain_mask.nii.gz", "tissues.nii.gz", "volumes.csv", "quality.json")
MASK_FILE, TISSUES_FILE, VOLUMES_FILE, QUALITY_FILE = FILES


def write_results(
    folder: str | Path,
    scan: Volume,
    mask: Mask,
    tissues: Array,
    quality: Quality,
    extra_volumes: Mapping[str, float] = MappingProxyType({}),
) -> None:
    """Write the mask, the tissues (1 CSF, 2 grey, 3 white), the volumes in ml and, last, the quality report."""
    folder = make_folder(folder)
    # A folder with a quality report is complete, so an old report must not vouch for half of a new result.
    (folder / QUALITY_FILE).unlink(missing_ok=True)
    images = {MASK_FILE: mask, TISSUES_FILE: tissues}
    in_parallel(lambda name: write_volume(folder / name, scan.with_data(images[name])), images)
    volumes = [*measure_volumes(scan, mask, tissues).items(), *extra_volumes.items()]
    write_csv(folder / VOLUMES_FILE, ("name", "volume_ml"), [(name, f"{ml:.3f}") for name, ml in volumes])
    report = {"status": quality.status, "findings": [_describe(each, scan) for each in quality.findings]}
    with atomic_path(folder / QUALITY_FILE) as partial:
        partial.write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")


def make_folder(folder: str | Path) -> Path:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PialError(f"{folder}: cannot be made a folder ({error.strerror or error})") from error
    return Path(folder)


def measure_volumes(scan: Volume, mask: Mask, tissues: Array) -> dict[str, float]:
    """The brain and each tissue, in ml by name."""
    counts = {each.name: np.count_nonzero(tissues == each.kind) for each in ADULT_CLASSES}
    return {name: int(count) * scan.voxel_ml for name, count in {"Brain": np.count_nonzero(mask), **counts}.items()}


def _describe(finding: Finding, scan: Volume) -> dict[str, Any]:
    """With slices counted as in the scan's file, and the place in RAS mm."""
    entry: dict[str, Any] = {"message": finding.message}
    if (axis := finding.axis) is not None:
        slices = sorted(scan.source.file_slice(axis, index, scan.shape[axis]) for index in finding.slices)
        entry |= {"axis": AXES[axis], "file_axis": scan.source.axes.index(axis), "slices": slices}
    if finding.voxel is not None:
        entry["ras_mm"] = scan.to_world(finding.voxel).round(1).tolist()
    return entry
