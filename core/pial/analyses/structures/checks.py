"""Whether the deep structures are all there, of a likely size, and made of the right tissue."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.analyses.brain.checks.lattice import AXIAL
from pial.analyses.brain.checks.orientation import check_orientation
from pial.analyses.brain.checks.reading import check_reading
from pial.analyses.structures import catalogue
from pial.findings import CUT, Finding, Quality
from pial.morphology.balls import erode
from pial.priors.atlas.model import AtlasFit
from pial.volume import Array, Mask, Volume, bounding_box

_THICKEST_MM = 3.0
_LEAST_ADULT_ML = 25.0
_MOST_ASYMMETRY = 0.35
"""Of the larger side. Healthy pairs differ by under 0.2."""
_MOST_FLUID_ML, _MOST_FLUID_SHARE = 0.4, 0.04
_GREY_PAIRS = tuple(pair for pair in catalogue.PAIRS if pair != catalogue.VENTRICLE)


def check_structures(scan: Volume, labels: Array, fit: AtlasFit | None = None) -> Quality:
    """Return the verdict on a label map of the deep structures, in FreeSurfer's ids. `fit` is the head's atlas fit."""
    return Quality.of([*check_reading(scan), *check_orientation(scan, fit), *structure_findings(scan, labels)])


def structure_findings(scan: Volume, labels: Array) -> Iterator[Finding]:
    """Yield the doubts about the structures themselves, without those about the scan's header."""
    box = bounding_box(labels) or (slice(0, 1),) * 3
    ml = np.bincount(labels[box].ravel(), minlength=256) * scan.voxel_ml
    at_edge = {label for axis in range(3) for label in np.unique(labels.take((0, -1), axis)).tolist()}
    absent = {label for label in catalogue.STRUCTURES if not ml[label]}
    for kind, problem, chosen in (("absent", "Not found", absent), (CUT, "Cut off by the scan's edge", at_edge)):
        if names := [structure.name for label, structure in catalogue.STRUCTURES.items() if label in chosen]:
            yield Finding(f"{problem}: {', '.join(names).lower()}.", kind=kind)
    if (thickness := max(scan.spacing)) > _THICKEST_MM:
        message = f"The slices are {thickness:.1f} mm apart, so the structures' volumes are rough."
        yield Finding(message, kind="thick-slices")
    if absent or at_edge & catalogue.STRUCTURES.keys():
        return
    if ml[np.ravel(_GREY_PAIRS)].sum() < _LEAST_ADULT_ML:
        yield Finding("The structures are far smaller than an adult's, which the atlas is made for.", kind="size")
    crop = labels[box]
    for pair in _GREY_PAIRS:
        smaller, larger = sorted(pair, key=ml.__getitem__)
        if (shortfall := 1 - ml[smaller] / ml[larger]) > _MOST_ASYMMETRY:
            message = f"The {_name(smaller)} is {shortfall:.0%} smaller than the other: disease, or a wrong outline."
            yield _finding("asymmetry", message, crop == smaller, box, ml[larger] - ml[smaller])
    fluid = _fluid(scan.data[box], crop, scan.spacing)
    for label in np.ravel(_GREY_PAIRS).tolist():
        covered = fluid & (crop == label)
        if (amount := np.count_nonzero(covered) * scan.voxel_ml) > max(_MOST_FLUID_ML, _MOST_FLUID_SHARE * ml[label]):
            what = "the third ventricle" if label in catalogue.THALAMUS else "a ventricle"
            message = f"The {_name(label)} covers {amount:.1f} ml that looks like CSF, such as {what}."
            yield _finding("fluid", message, covered, box, amount)


def _fluid(values: Array, labels: Array, spacing: tuple[float, ...]) -> Mask:
    """Return the voxels that are nearer in brightness to the lateral ventricles than to the striatum."""
    ventricles = np.isin(labels, catalogue.VENTRICLE)
    pure = erode(ventricles, spacing, min(spacing))
    fluid = float(np.median(values[pure if pure.any() else ventricles]))
    striatum = values[np.isin(labels, catalogue.CAUDATE + catalogue.PUTAMEN)]
    low, grey, high = np.percentile(striatum, (25, 50, 75)).tolist()
    if abs(grey - fluid) < 3 * (high - low):
        return np.zeros(labels.shape, bool)
    return (values - grey) / (fluid - grey) > 0.5


def _finding(kind: str, message: str, region: Mask, box: tuple[slice, ...], ml: float) -> Finding:
    voxels = np.argwhere(region) + [side.start for side in box]
    x, y, z = voxels[np.linalg.norm(voxels - np.median(voxels, axis=0), axis=1).argmin()].tolist()
    slices = tuple(range(voxels[:, AXIAL].min(), voxels[:, AXIAL].max() + 1))
    return Finding(message, AXIAL, slices, (x, y, z), kind, round(float(ml), 1))


def _name(label: int) -> str:
    return catalogue.STRUCTURES[label].name.lower()
