"""`pial regions`: the lobes and gyri of the cortex, from the MNI template."""

import argparse
from pathlib import Path

from pial.analyses.brain.pipeline import segment_head
from pial.analyses.brain.results import make_folder
from pial.analyses.brain.volume_table import VOLUMES_FILE, update_volumes
from pial.analyses.regions.dkt import DISCLAIMER, region_volumes
from pial.analyses.regions.pipeline import find_anatomy
from pial.errors import PialError
from pial.findings import FAILED
from pial.io import write_volume
from pial.io.atomic import refuse_to_replace
from pial.study.brain_settings import BrainSettings
from pial.tissue.model import TissueInput
from pial_app.cli import FAILED_RESULT
from pial_app.cli.inputs import add_scan_arguments, load_mask, load_scan
from pial_app.cli.terminal import terminal_progress, warn

LABELS_FILE = "regions.nii.gz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_scan_arguments(parser)
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--mask", metavar="MASK", type=Path, help="the brain is given (default: it is segmented)")
    parser.add_argument("--exclude", metavar="MASK", type=Path, help="a lesion, which must not pull on the template")


def run(arguments: argparse.Namespace) -> int:
    """Write the regions and their volumes, and return the exit status."""
    scan, folder = load_scan(arguments), arguments.output
    for name in (LABELS_FILE, VOLUMES_FILE):
        refuse_to_replace(folder / name, scan.source.path, arguments.mask, arguments.exclude)
    mask = None if arguments.mask is None else load_mask(arguments.mask, scan).data
    lesion = None if arguments.exclude is None else load_mask(arguments.exclude, scan, may_be_empty=True).data
    make_folder(folder)
    try:
        with terminal_progress() as progress:
            brain = segment_head(
                TissueInput(scan, mask, exclude=lesion), BrainSettings(), progress=progress.part(0, 0.35)
            )
            anatomy = find_anatomy(scan, brain.classification.kinds(), lesion, progress.part(0.35, 1))
    except PialError as error:
        raise PialError(f"{arguments.scan}: {error}") from error
    write_volume(folder / LABELS_FILE, scan.with_data(anatomy.regions))
    note = " ".join(filter(None, (brain.quality.tissue_warning, anatomy.doubt)))
    volumes = region_volumes(anatomy.regions, scan.voxel_ml)
    rows = [
        {"name": name, "volume_ml": f"{ml:.3f}", **({"note": note} if note else {})} for name, ml in volumes.items()
    ]
    update_volumes(folder, scan, "regions", rows)
    doubts = [*(finding.message for finding in brain.quality.findings), anatomy.doubt]
    warn([doubt for doubt in doubts if doubt and doubt not in scan.warnings])
    for name, point in anatomy.landmarks().items():
        print(f"{name:8}{point[0]:8.1f}{point[1]:8.1f}{point[2]:8.1f} mm RAS")
    print(DISCLAIMER)
    return FAILED_RESULT if brain.quality.status == FAILED else 0
