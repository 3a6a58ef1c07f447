"""`pial structures`: the deep structures, from the atlas."""

import argparse
from pathlib import Path

import numpy as np

from pial.analyses.brain.pipeline import segment_head
from pial.analyses.brain.results import make_folder, write_quality
from pial.analyses.brain.volume_table import VOLUMES_FILE, update_volumes
from pial.analyses.structures.checks import check_structures
from pial.analyses.structures.labelling import label_structures
from pial.analyses.structures.pipeline import fit_structures
from pial.analyses.structures.volumes import VolumeRow, tabulate_labels
from pial.errors import PialError
from pial.findings import Quality
from pial.io import write_volume
from pial.io.atomic import refuse_to_replace
from pial.priors.atlas.model import AtlasFit
from pial.priors.finding import find_priors
from pial.progress import Progress
from pial.study.brain_settings import BrainSettings
from pial.tissue.model import TissueInput
from pial.volume import Array, Mask, Volume
from pial_app.cli.inputs import add_scan_arguments, load_mask, load_scan
from pial_app.cli.terminal import terminal_progress, warn

LABELS_FILE, QUALITY_FILE = "structures.nii.gz", "structures_quality.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_scan_arguments(parser)
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--mask", metavar="MASK", type=Path, help="the brain is given (default: it is segmented)")


def run(arguments: argparse.Namespace) -> int:
    """Write the structures, their volumes and their quality report, and return the exit status."""
    scan, folder = load_scan(arguments), arguments.output
    for name in (LABELS_FILE, VOLUMES_FILE, QUALITY_FILE):
        refuse_to_replace(folder / name, scan.source.path, arguments.mask)
    given = None if arguments.mask is None else load_mask(arguments.mask, scan)
    make_folder(folder)
    try:
        with terminal_progress() as progress:
            labels, brain, fit = _find(scan, None if given is None else given.data, progress)
    except PialError as error:
        raise PialError(f"{arguments.scan}: {error}") from error
    rows = tabulate_labels(scan, labels, np.count_nonzero(brain) * scan.voxel_ml)
    quality = check_structures(scan, labels, fit)
    write_volume(folder / LABELS_FILE, scan.with_data(labels))
    update_volumes(folder, scan, "structures", [_cells(row, quality) for row in rows])
    write_quality(folder / QUALITY_FILE, scan, quality, given.warnings if given else ())
    warn([finding.message for finding in quality.findings if finding.message not in scan.warnings])
    for row in rows:
        print(f"{row.name:24}{row.ml:7.2f} ml")
    return 0


def _find(scan: Volume, mask: Mask | None, progress: Progress) -> tuple[Array, Mask, AtlasFit | None]:
    """Return the labels, the brain that their shares are of, and the atlas's fit to the head."""
    if mask is None:
        found = segment_head(TissueInput(scan), BrainSettings(), progress=progress.part(0, 0.4))
        brain, priors = found.mask, found.priors
    else:
        brain, priors = mask, find_priors(scan, brain=mask, progress=progress.part(0, 0.4))
    deep_fit = fit_structures(scan, brain=mask, priors=priors, progress=progress.part(0.4, 0.7))
    return label_structures(deep_fit, progress.part(0.7, 1)), brain, None if priors is None else priors.atlas_fit


def _cells(row: VolumeRow, quality: Quality) -> dict[str, str]:
    """Return a row of `volumes.csv`, noting the findings that name its structure."""
    figures = {"volume_ml": (row.ml, 3), "brain_pct": (row.brain_pct, 4), "asymmetry_pct": (row.asymmetry_pct, 2)}
    cells = {column: "" if value is None else f"{value:.{decimals}f}" for column, (value, decimals) in figures.items()}
    note = " ".join(finding.message for finding in quality.findings if row.name.lower() in finding.message)
    return {"name": row.name, **cells, **({"note": note} if note else {})}
