import numpy as np
import pytest

from pial.brain.pipeline import segment_head
from pial.brain.settings import BrainSettings
from pial.io import read_scan
from pial.quality.checks import check_quality
from pial.quality.findings import CHECK, FAILED, OK
from pial.study.state import BRAIN
from pial.tissue.model import TissueInput
from pial.volume import Volume
from spoils import spoiled_masks


def test_each_fault_is_named_with_its_slices(segmented_state):
    scan, head, good = segmented_state.scan, segmented_state.head, segmented_state.mask(BRAIN)
    assert check_quality(scan, good, head).status == OK
    for name, mask, words in spoiled_masks(good, head.atlas_fit):
        named = [each for each in check_quality(scan, mask, head).findings if words in each.message]
        assert named, name
        assert np.take(mask != good, named[0].slices, named[0].axis).any(), name


def test_without_the_atlas_a_lost_lobe_shows_against_the_other_side(segmented_state):
    scan, good = segmented_state.scan, segmented_state.mask(BRAIN)
    _, mask, _ = next(spoiled_masks(good, segmented_state.head.atlas_fit))
    assert check_quality(scan, good, None).status == OK
    assert "The right side has" in check_quality(scan, mask, None).findings[0].message


@pytest.mark.parametrize(("scale", "status"), [(0.7, CHECK), (0.3, FAILED), (1.5, FAILED)])
def test_an_implausible_volume(segmented_state, scale, status):
    scan = Volume.from_array(segmented_state.scan.data, segmented_state.scan.affine * [scale, scale, scale, 1])
    quality = check_quality(scan, segmented_state.mask(BRAIN), None)
    assert quality.status == status and " ml, " in quality.findings[0].message


def test_on_real_heads_nine_faults_in_ten_are_found_and_few_good_results_flagged(reference_data):
    found, flagged = [], []
    for folder in sorted((reference_data / "heads-2mm").iterdir())[1::5]:
        scan = read_scan(folder / "t1.nii.gz")
        good = segment_head(TissueInput(scan), BrainSettings())
        flagged.append(good.quality.status != OK)
        spoiled = spoiled_masks(good.mask, good.head.atlas_fit)
        found += [check_quality(scan, mask, good.head).status != OK for _, mask, _ in spoiled]
    assert np.mean(found) >= 0.9 and np.mean(flagged) <= 0.1
