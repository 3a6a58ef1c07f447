"""How well two label maps agree: overlap, volume fractions (Angelini et al. 2004) and edge distances (Kapur 1995)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.volume import Array, Mask, Spacing, bounding_box

MAX_LABELS = 5000


@dataclass(frozen=True)
class EdgeDistances:
    """One row of Kapur's table: city-block steps from each edge voxel of one mask to the other's nearest.

    The four shares add up to 1.
    """

    mean_voxels: float
    at_0: float
    at_1: float
    at_2: float
    beyond_2: float


@dataclass(frozen=True)
class Comparison:
    """The agreement on one label. A figure is None where it needs a mask that is empty.

    The three volume fractions are of the reference's volume; `differing_fraction` is of the whole grid.
    `hausdorff95_mm` is the larger of the two directed 95th percentiles of the distance between edge voxels.
    """

    label: int
    result_ml: float
    reference_ml: float
    dice: float
    tanimoto: float
    true_positive_fraction: float | None
    false_positive_fraction: float | None
    false_negative_fraction: float | None
    differing_voxels: int
    differing_fraction: float
    hausdorff95_mm: float | None = None
    result_to_reference: EdgeDistances | None = None
    reference_to_result: EdgeDistances | None = None


def compare_labels(
    result: Array, reference: Array, spacing: Spacing, *, progress: Progress = SILENT
) -> list[Comparison]:
    """Compare each non-zero label of two 3D label maps or masks on one grid, in rising order."""
    if result.shape != reference.shape:
        raise PialError(f"label maps of shapes {result.shape} and {reference.shape} are not on one grid")
    box = bounding_box((result != 0) | (reference != 0))
    if box is None:
        return []
    grid_voxels, result, reference = result.size, result[box], reference[box]
    labels = np.union1d(np.unique(result[result != 0]), np.unique(reference[reference != 0]))
    if len(labels) > MAX_LABELS:
        raise PialError(f"there are {len(labels):,} different values to compare: these are scans, not label maps")
    comparisons = []
    for place, label in enumerate(labels.tolist()):
        step = progress.part(place / len(labels), (place + 1) / len(labels), "Comparing")
        comparisons.append(_compare(int(label), result == label, reference == label, spacing, grid_voxels, step))
    return comparisons


def overlap_table(
    comparisons: Sequence[Comparison], names: Mapping[int, str] | None = None
) -> tuple[list[str], list[list[str]]]:
    """Return the header and the text rows of the main table, a row for each label."""
    header = ["Label", "Result ml", "Reference ml", "Dice", "Tanimoto", "True pos. %", "False pos. %", "False neg. %"]
    header += ["Differing voxels", "Differing %", "Hausdorff 95% mm"]
    rows = [
        [
            _title(comparison, names),
            *(f"{ml:.2f}" for ml in (comparison.result_ml, comparison.reference_ml)),
            *(f"{score:.4f}" for score in (comparison.dice, comparison.tanimoto)),
            *map(
                _percent,
                (
                    comparison.true_positive_fraction,
                    comparison.false_positive_fraction,
                    comparison.false_negative_fraction,
                ),
            ),
            str(comparison.differing_voxels),
            _percent(comparison.differing_fraction),
            "-" if comparison.hausdorff95_mm is None else f"{comparison.hausdorff95_mm:.2f}",
        ]
        for comparison in comparisons
    ]
    return header, rows


def edge_table(
    comparisons: Sequence[Comparison], names: Mapping[int, str] | None = None
) -> tuple[list[str], list[list[str]]]:
    """Return the header and the text rows of Kapur's table, two rows for each label that both maps hold."""
    header = ["Label", "Edge distance from", "Mean voxels", "At 0 %", "At 1 %", "At 2 %", "Beyond 2 %"]
    rows = [
        [
            _title(comparison, names),
            origin,
            f"{edge.mean_voxels:.2f}",
            *map(_percent, (edge.at_0, edge.at_1, edge.at_2, edge.beyond_2)),
        ]
        for comparison in comparisons
        for origin, edge in (("result", comparison.result_to_reference), ("reference", comparison.reference_to_result))
        if edge is not None
    ]
    return header, rows


def _title(comparison: Comparison, names: Mapping[int, str] | None) -> str:
    return (names or {}).get(comparison.label) or str(comparison.label)


def _percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.2f}"


def _compare(
    label: int, result: Mask, reference: Mask, spacing: Spacing, grid_voxels: int, progress: Progress
) -> Comparison:
    progress.report(0)
    box = bounding_box(result | reference) or ()
    result, reference = result[box], reference[box]
    found, true, shared = (int(np.count_nonzero(mask)) for mask in (result, reference, result & reference))
    differing, voxel_ml = found + true - 2 * shared, float(np.prod(spacing)) / 1000
    hausdorff = outward = inward = None
    if found and true:
        result_edge, reference_edge = _edge(result), _edge(reference)
        outward, outward_mm = _directed(result_edge, reference_edge, spacing, progress.part(0, 0.5))
        inward, inward_mm = _directed(reference_edge, result_edge, spacing, progress.part(0.5, 1))
        hausdorff = max(outward_mm, inward_mm)
    return Comparison(
        label=label,
        result_ml=found * voxel_ml,
        reference_ml=true * voxel_ml,
        dice=2 * shared / (found + true),
        tanimoto=shared / (found + true - shared),
        true_positive_fraction=shared / true if true else None,
        false_positive_fraction=(found - shared) / true if true else None,
        false_negative_fraction=(true - shared) / true if true else None,
        differing_voxels=differing,
        differing_fraction=differing / grid_voxels,
        hausdorff95_mm=hausdorff,
        result_to_reference=outward,
        reference_to_result=inward,
    )


def _edge(mask: Mask) -> Mask:
    """Return the voxels that have a face towards the outside."""
    padded, inner = np.pad(mask, 1), mask.copy()
    for axis in range(3):
        for side in (slice(None, -2), slice(2, None)):
            inner &= padded[tuple(side if other == axis else slice(1, -1) for other in range(3))]
    return mask & ~inner


def _directed(edge: Mask, other: Mask, spacing: Spacing, progress: Progress) -> tuple[EdgeDistances, float]:
    """Return Kapur's row and the 95th percentile in mm, from the voxels of `edge` to those of `other`."""
    from pial.spatial.distance import city_block_distance, distance_mm

    steps = city_block_distance(~other)[edge]
    shares = np.bincount(np.minimum(steps, 3), minlength=4) / len(steps)
    progress.report(0.5)
    millimetres = distance_mm(~other, spacing)[edge]
    return EdgeDistances(float(steps.mean()), *shares.tolist()), float(np.percentile(millimetres, 95))
