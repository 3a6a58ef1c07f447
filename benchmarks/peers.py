"""The programs that Pial is compared with, writing the files that `pial segment` writes.

It runs in an environment of its own, which has deepbet 1.0.2 and antspyx.
"""

import argparse
from pathlib import Path


def strip_skull(scan: Path, folder: Path) -> None:
    from deepbet import run_bet

    run_bet([str(scan)], mask_paths=[str(folder / "brain_mask.nii.gz")], no_gpu=True)


def classify_tissues(scan: Path, folder: Path) -> None:
    import ants
    import numpy as np

    image = ants.image_read(str(scan))
    mask = image.new_image_like(ants.image_read(str(folder / "brain_mask.nii.gz")).numpy())
    values = ants.n4_bias_field_correction(image, mask).numpy()
    clipped = image.new_image_like(np.minimum(values, np.percentile(values[mask.numpy() > 0], 99.5)))
    found = ants.atropos(a=clipped, x=mask, i="kmeans[3]", m="[0.2,1x1x1]", c="[5,0]")
    ants.image_write(found["segmentation"], str(folder / "tissues.nii.gz"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--tissues", action="store_true", help="follow deepbet with N4 and Atropos")
    arguments = parser.parse_args()
    strip_skull(arguments.scan, arguments.output)
    if arguments.tissues:
        classify_tissues(arguments.scan, arguments.output)
