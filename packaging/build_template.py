"""Compute the shipped MNI template from the stripped, symmetric ICBM152 2009a T1 and its CerebrA labels.

    python packaging/build_template.py FOLDER      # holds t1.nii.gz and regions.nii.gz, in FreeSurfer's DKT ids

Only the left half is stored, since the right is its mirror image.
"""

import argparse
from pathlib import Path

import numpy as np

from pial.analyses.regions.template import TEMPLATE_FILE
from pial.io import read_labels, read_scan
from pial.morphology.balls import dilate, opening
from pial.spatial.distance import nearest_values

CSF, GREY, WHITE = 90, 168, 222
"""The template's brightness in each tissue."""
NOT_CORTEX = 255


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    t1 = read_scan(folder / "t1.nii.gz")
    regions = (read_labels(folder / "regions.nii.gz", t1).data % 1000).astype(np.uint8)
    tissues = np.interp(t1.data, (CSF, GREY, WHITE), (0, 0.5, 1))
    # The cerebellum, the deep nuclei and the hippocampus are grey too, and must not be given a gyrus's name.
    other_grey = opening((tissues > 0.25) & (tissues < 0.85) & ~dilate(regions > 0, t1.spacing, 2.0), t1.spacing, 2.0)
    regions[dilate(other_grey, t1.spacing, 1.0)] = NOT_CORTEX
    nearest = nearest_values(regions, t1.spacing)
    nearest[(nearest == NOT_CORTEX) | ~dilate(t1.data > 0, t1.spacing, 6.0)] = 0
    left = slice(t1.shape[0] // 2 + 1)
    np.savez_compressed(
        TEMPLATE_FILE, affine=t1.affine, tissues=np.rint(tissues[left] * 100).astype(np.uint8), regions=nearest[left]
    )


if __name__ == "__main__":
    main()
