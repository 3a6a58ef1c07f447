"""`pial mend`: repair a brain mask where it is marked."""

import argparse
from pathlib import Path

import numpy as np

from pial.analyses.brain.checks.orientation import check_orientation
from pial.io import write_volume
from pial.marks.mending import mend_mask
from pial.priors.atlas.model import NO_FIT
from pial.priors.finding import find_priors
from pial.priors.model import Priors
from pial_app.cli.inputs import load_mask, load_scan
from pial_app.cli.marks import add_marks_arguments, check_output, read_marks
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_marks_arguments(parser, "a label map: 1 is brain, 2 is not. A mark may be one voxel")
    parser.add_argument("--mask", metavar="MASK", type=Path, required=True, help="the brain mask to repair")
    parser.add_argument("--no-atlas", action="store_true", help="go by the scan alone, without the network")


def run(arguments: argparse.Namespace) -> int:
    """Write the mended mask, print what changed, and return the exit status."""
    check_output(arguments, arguments.mask)
    scan = load_scan(arguments)
    mask, marks = load_mask(arguments.mask, scan), read_marks(arguments.marks, scan)
    with terminal_progress() as progress:
        priors = Priors(NO_FIT)
        if not arguments.no_atlas:
            priors = find_priors(scan, brain=mask.data, progress=progress.part(0, 0.8))
        mended = mend_mask(scan, mask.data, marks, priors.prediction, progress.part(0.8, 1))
    warn(finding.message for finding in check_orientation(scan, priors.atlas_fit))
    if not len(marks.against(mask.data).voxels):
        warn([f"{arguments.marks}: the mask already agrees with every mark (1 is brain, 2 is not)"])
    write_volume(arguments.output, scan.with_data(mended.astype(np.uint8)))
    added, removed = (np.count_nonzero(part) * scan.voxel_ml for part in (mended & ~mask.data, mask.data & ~mended))
    print(f"Added {added:.1f} ml, removed {removed:.1f} ml")
    return 0
