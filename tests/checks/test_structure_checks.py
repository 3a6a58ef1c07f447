import numpy as np
import pytest

from pial.analyses.structures import catalogue
from pial.analyses.structures.checks import check_structures
from pial.volume import Volume


@pytest.fixture
def blocks():
    """A block of 4 ml for each structure, left and right of a slit of CSF, and the scan that shows them."""
    labels = np.zeros((30, 76, 14), np.uint8)
    for place, (left, right) in enumerate(catalogue.PAIRS):
        rows = slice(2 + 12 * place, 12 + 12 * place)
        labels[3:13, rows, 2:7], labels[17:27, rows, 2:7] = left, right
    values = np.where((labels == 0) | np.isin(labels, catalogue.VENTRICLE), 20, 80)
    return Volume.from_array(
        values + np.random.default_rng(0).normal(0, 3, labels.shape), np.diag([2, 2, 2, 1])
    ), labels


def test_thalami_that_cover_the_third_ventricle(blocks):
    scan, labels = blocks
    assert check_structures(scan, labels).findings == ()
    labels[13:15, 26:36, 2:7] = catalogue.THALAMUS[0]
    (finding,) = check_structures(scan, labels).findings
    assert "left thalamus" in finding.message and "third ventricle" in finding.message
    assert finding.ml == 0.8 and finding.voxel[0] in (13, 14)


def test_a_shrunken_and_an_absent_structure(blocks):
    scan, labels = blocks
    labels[17:22][labels[17:22] == catalogue.HIPPOCAMPUS[1]] = 0
    assert "right hippocampus is 50% smaller" in check_structures(scan, labels).findings[0].message
    labels[labels == catalogue.HIPPOCAMPUS[1]] = 0
    assert check_structures(scan, labels).findings[0].message == "Not found: right hippocampus."
