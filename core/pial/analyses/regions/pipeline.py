"""From a segmented brain to its named cortex."""

from __future__ import annotations

from pial.analyses.regions.labelling import label_cortex
from pial.analyses.regions.mni import register_to_mni
from pial.progress import SILENT, Progress
from pial.study.anatomy import Anatomy
from pial.volume import Array, Mask, Volume


def find_anatomy(scan: Volume, tissues: Array, lesion: Mask | None = None, progress: Progress = SILENT) -> Anatomy:
    """Register the template to `tissues` (1 CSF, 2 grey, 3 white), leaving out `lesion`, and name the cortex."""
    to_mni, agreement = register_to_mni(scan, tissues, lesion, progress.part(0, 0.75))
    return Anatomy(label_cortex(scan, tissues, to_mni, lesion, progress.part(0.75, 1)), to_mni, agreement)
