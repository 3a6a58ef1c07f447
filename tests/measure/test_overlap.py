import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

from pial.errors import PialError
from pial.measure.overlap import compare_labels, edge_table, overlap_table

SPACING = (0.5, 1.0, 3.0)


def test_overlap_of_two_boxes():
    result, reference = np.zeros((2, 20, 10, 10), np.uint8)
    result[4:16, :5, :4], reference[2:12, :5, :4] = 7, 7
    (found,) = compare_labels(result, reference, SPACING)
    assert (found.label, found.differing_voxels, found.differing_fraction) == (7, 120, 0.06)
    assert (found.dice, found.tanimoto) == pytest.approx((16 / 22, 8 / 14))
    assert (found.result_ml, found.reference_ml) == pytest.approx((0.36, 0.3))
    fractions = found.true_positive_fraction, found.false_positive_fraction, found.false_negative_fraction
    assert fractions == pytest.approx((0.8, 0.4, 0.2))
    assert found.hausdorff95_mm == 2


@pytest.mark.parametrize("seed", range(3))
def test_edge_distances_agree_with_brute_force(seed):
    fields = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(2, 14, 12, 10)), (0, 2, 2, 2))
    masks = [field > np.quantile(field, 0.7) for field in fields]
    first, second = (np.argwhere(mask & ~ndimage.binary_erosion(mask)) for mask in masks)
    steps, mm = cdist(first, second, "cityblock"), cdist(first * SPACING, second * SPACING)
    (found,) = compare_labels(*masks, SPACING)
    for edge, nearest in ((found.result_to_reference, steps.min(1)), (found.reference_to_result, steps.min(0))):
        wanted = [values.mean() for values in (nearest, nearest == 0, nearest == 1, nearest == 2, nearest > 2)]
        assert [edge.mean_voxels, edge.at_0, edge.at_1, edge.at_2, edge.beyond_2] == pytest.approx(wanted)
    assert found.hausdorff95_mm == pytest.approx(max(np.percentile(mm.min(axis), 95) for axis in (0, 1)))


def test_labels_that_only_one_map_holds():
    result, reference = np.zeros((2, 4, 4, 4), np.int32)
    result[0], reference[1], result[3], reference[3] = 1, 2, 1035, 1035
    found = compare_labels(result, reference, SPACING)
    assert [
        (comparison.label, comparison.dice, comparison.false_negative_fraction, comparison.hausdorff95_mm)
        for comparison in found
    ] == [
        (1, 0, None, None),
        (2, 0, 1, None),
        (1035, 1, 0, 0),
    ]
    header, rows = overlap_table(found, {2: "grey"})
    assert [(row[0], row[-1], len(row)) for row in rows[:2]] == [("1", "-", len(header)), ("grey", "-", len(header))]
    assert [row[:4] for row in edge_table(found)[1]] == [
        ["1035", "result", "0.00", "100.00"],
        ["1035", "reference", "0.00", "100.00"],
    ]


def test_empty_maps_and_other_shapes():
    assert compare_labels(np.zeros((3, 3, 3)), np.zeros((3, 3, 3)), SPACING) == []
    with pytest.raises(PialError, match="not on one grid"):
        compare_labels(np.ones((3, 3, 3)), np.ones((3, 3, 1)), SPACING)
