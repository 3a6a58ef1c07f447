"""`pial structures`: the deep structures, from the atlas."""

import argparse
from pathlib import Path

import numpy as np

from pial.anatomy.deep.pipeline import doubts_about, find_structures
from pial.anatomy.deep.volumes import tabulate_labels, write_volumes
from pial.brain.pipeline import segment_head
from pial.brain.results import VOLUMES_FILE, make_folder
from pial.brain.settings import BrainSettings
from pial.errors import PialError
from pial.io import read_labels, write_volume
from pial.io.atomic import refuse_to_replace
from pial.progress import Progress
from pial.tissue.model import TissueInput
from pial.volume import Array, Mask, Volume
from pial_app.cli.inputs import add_scan_arguments, load_scan
from pial_app.cli.terminal import terminal_progress, warn

LABELS_FILE = "structures.nii.gz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scan_arguments(parser)
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--mask", metavar="MASK", type=Path, help="the brain is given (default: it is segmented)")


def run(arguments: argparse.Namespace) -> int:
    scan = load_scan(arguments)
    labels_path, volumes_path = arguments.output / LABELS_FILE, arguments.output / VOLUMES_FILE
    for path in (labels_path, volumes_path):
        refuse_to_replace(path, scan.source.path, arguments.mask)
    mask = None if arguments.mask is None else _read_mask(arguments.mask, scan)
    make_folder(arguments.output)
    try:
        with terminal_progress() as progress:
            labels, brain = _find(scan, mask, progress)
    except PialError as error:
        raise PialError(f"{arguments.scan}: {error}") from error
    rows = tabulate_labels(scan, labels, np.count_nonzero(brain) * scan.voxel_ml)
    write_volume(labels_path, scan.with_data(labels))
    write_volumes(volumes_path, rows)
    warn(doubts_about(scan, labels))
    for row in rows:
        print(f"{row.name:24}{row.ml:7.2f} ml")
    return 0


def _read_mask(path: Path, scan: Volume) -> Mask:
    labels = read_labels(path, scan)
    warn(labels.warnings)
    if not labels.data.any():
        raise PialError(f"{path}: the mask is empty")
    return labels.data != 0


def _find(scan: Volume, mask: Mask | None, progress: Progress) -> tuple[Array, Mask]:
    """The labels, and the brain that their shares are of."""
    share = 0.6 if mask is None else 1.0
    labels = find_structures(scan, brain=mask, progress=progress.part(0, share))
    if mask is None:
        mask = segment_head(TissueInput(scan), BrainSettings(), progress=progress.part(share, 1)).mask
    return labels, mask
