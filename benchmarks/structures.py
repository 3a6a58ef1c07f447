"""What each stage of `pial structures` adds, as mean Dice over both sides and all cases.

    python benchmarks/structures.py FOLDER [--held-out]

Each case in FOLDER has a t1.nii.gz and a labels.nii.gz in FreeSurfer's ids.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pial.analyses.structures import catalogue
from pial.analyses.structures.fitting import fit_deep_atlas
from pial.analyses.structures.labelling import label_structures
from pial.analyses.structures.pipeline import predict_finely
from pial.io import read_labels, read_scan
from pial.priors.finding import find_priors
from pial.progress import SILENT
from pial.volume import Array, Volume


def stages(scan: Volume) -> Iterator[tuple[str, Array]]:
    priors = find_priors(scan)
    if not (head_fit := priors.atlas_fit).is_trusted:
        raise SystemExit(f"{scan.source.path}: the atlas does not fit")
    yield "The head's atlas fit", label_structures(fit_deep_atlas(scan, head_fit, None, SILENT, 0), SILENT, "atlas")
    fit = fit_deep_atlas(scan, head_fit, None, SILENT)
    yield "+ the deep warp", label_structures(fit, SILENT, "atlas")
    yield "+ intensity", label_structures(fit, SILENT, "intensity")
    fit = replace(fit, predictions=predict_finely(scan, head_fit, SILENT))
    yield "+ the network", label_structures(fit, SILENT, "intensity")
    yield "+ the elastic contour", label_structures(fit, SILENT, "elastic")


def dice_by_pair(found: Array, truth: Array) -> list[float]:
    counts = (np.bincount(labels[labels > 0], minlength=256)[:256] for labels in (found, truth, found[found == truth]))
    in_found, in_truth, in_both = (count[np.array(catalogue.PAIRS)] for count in counts)
    return (2 * in_both / (in_found + in_truth)).mean(axis=1).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--held-out", action="store_true", help="only the 2nd, 4th ... cases")
    options, scores = parser.parse_args(), defaultdict(list)
    paths = sorted(options.folder.glob("*/t1.nii.gz"))
    for path in paths[1::2] if options.held_out else paths:
        scan = read_scan(path)
        truth = read_labels(path.with_name("labels.nii.gz"), scan).data
        for title, found in stages(scan):
            scores[title].append(dice_by_pair(found, truth))
    print(" " * 24 + "".join(f"{catalogue.STRUCTURES[left].name.split()[-1]:>13}" for left, _ in catalogue.PAIRS))
    for title, rows in scores.items():
        print(f"{title:24}" + "".join(f"{score:13.3f}" for score in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
