"""The sample head with a synthetic tumour, and a brain mask with a leak into the scalp."""

import numpy as np
from scipy import ndimage

from pial.analyses.brain.pipeline import segment_head
from pial.io import read_scan
from pial.morphology.balls import dilate
from pial.study.brain_settings import BrainSettings
from pial.study.edits.segments import show_brain
from pial.study.state import BRAIN, State
from pial.study.voxels import Block
from pial.tissue.model import TissueInput
from pial_resources import SAMPLE_SCAN

TUMOUR_AT, LEAK_AT = (-28, 12, 36), (66, -40, 42)
"""In RAS mm."""


def faulty_sample():
    scan = read_scan(SAMPLE_SCAN)
    found = segment_head(TissueInput(scan), BrainSettings())
    random = np.random.default_rng(3)
    ripple = ndimage.zoom(random.normal(0, 1.6, (16, 18, 16)), np.divide(scan.shape, (16, 18, 16)), order=1)
    grid = np.indices(scan.shape, sparse=True)
    to_tumour, to_leak = (
        np.sqrt(sum(((along - at) * mm) ** 2 for along, at, mm in zip(grid, centre, scan.spacing, strict=True)))
        + ripple
        for centre in scan.to_voxel([TUMOUR_AT, LEAK_AT])
    )
    white = np.percentile(scan.data[found.mask], 80)
    necrosis_and_rim = white * (np.interp(to_tumour, (10, 13), (0.45, 1.5)) + random.normal(0, 0.04, scan.shape))
    share = np.interp(to_tumour, (16, 17.5), (1, 0))
    values = (share * necrosis_and_rim + (1 - share) * scan.data).astype(np.float32)
    leak = (to_leak < 26) & ((scan.data > 0.3 * white) | dilate(found.mask, scan.spacing, 12))
    state = State(scan.with_data(values), head=found.head)
    return show_brain(state.with_block(BRAIN, Block.of(found.mask | leak)))
