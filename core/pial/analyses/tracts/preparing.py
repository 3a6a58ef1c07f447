"""From a diffusion series as it was read to the tensors that a study keeps, with what is doubtful about them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.analyses.tracts.motion import correct_motion
from pial.analyses.tracts.table_check import TableCheck, check_table
from pial.analyses.tracts.tensors import find_brain, fit_tensors
from pial.errors import PialError
from pial.findings import FAILED, ORIENTATION, SCAN, Finding
from pial.io.diffusion import DiffusionSeries
from pial.progress import SILENT, Progress
from pial.spatial.head_size import require_head_size
from pial.study.diffusion import Diffusion
from pial.volume import Array, Volume

_FEW_DIRECTIONS, _THICK_MM, _LARGE_MOTION_MM = 20, 3.5, 3.0


class WrongGradients(PialError):
    """The gradient table does not suit the fibres, and one with flipped or exchanged axes does."""


def prepare_series(
    series: DiffusionSeries, *, corrects_table: bool = False, progress: Progress = SILENT
) -> tuple[Volume, Diffusion]:
    """Correct the motion, fit the tensors and test the gradient table. Return the unweighted image and the tensors.

    A table with a wrong axis raises `WrongGradients`, since a mirrored image looks the same to the test. It is
    corrected with `corrects_table`, and where the scanner's header leaves that axis open.
    """
    require_head_size(series.volume.shape, series.volume.spacing)
    brain = find_brain(series)
    series, moved_mm = correct_motion(series, brain, progress.part(0, 0.5, "Correcting the motion"))
    tensors = fit_tensors(series, brain, progress.part(0.5, 0.95, "Fitting the tensors"))
    check = check_table(tensors)
    if check.fault and not check.is_clear:
        raise PialError(
            "the gradient table does not follow the fibres in any order of its axes; is it another series'?"
        )
    if check.fault:
        if not (corrects_table or series.gradients.is_ambiguous):
            raise WrongGradients(
                f"the gradient table does not follow the fibres: {check.fault}, or the image is mirrored or turned"
            )
        tensors = tensors.turned(check.turn)
    count = _direction_count(series)
    shells = np.unique(np.round(series.gradients.b_values[series.gradients.weighted], -2))
    summary = (
        f"{count} directions at b = {', '.join(f'{b:.0f}' for b in shells)}. "
        f"The head moved by up to {moved_mm.max():.1f} mm."
        + " The gradient table follows the fibres."
        * (check.is_clear and not check.fault)
    )
    findings = tuple(_findings(series, moved_mm, check))
    fibres = tensors.directions * tensors.fa[..., None]
    return tensors.grid, Diffusion(tensors.elements, fibres.astype(np.float16), summary, findings)


def _direction_count(series: DiffusionSeries) -> int:
    """Count repeats and opposites once. Correcting the motion has turned them by a few degrees."""
    directions = series.gradients.directions[series.gradients.weighted]
    is_repeat = np.triu(np.abs(directions @ directions.T) > np.cos(np.radians(4)), 1).any(axis=0)
    return int(np.count_nonzero(~is_repeat))


def _findings(series: DiffusionSeries, moved_mm: Array, check: TableCheck) -> Iterator[Finding]:
    if not check.is_clear:
        message = "The gradient table could not be confirmed from the fibres, so the tracts may be wrong."
        yield Finding(message, kind="gradients", subject=SCAN, status=FAILED)
    elif check.fault:
        sides = "" if series.gradients.is_ambiguous else " Check left and right, since a mirrored image looks the same."
        message = f"The gradient table was corrected: {check.fault}.{sides}"
        yield Finding(message, kind=ORIENTATION if sides else "gradients", subject=SCAN)
    if moved_mm.max() > _LARGE_MOTION_MM:
        message = f"The head moved by up to {moved_mm.max():.0f} mm. Motion within a volume is not corrected."
        yield Finding(message, kind="motion", subject=SCAN)
    if (count := _direction_count(series)) < _FEW_DIRECTIONS:
        yield Finding(f"With {count} directions the tracts are noisy. 30 are usual.", kind="directions", subject=SCAN)
    if (thickest := max(series.volume.spacing)) > _THICK_MM:
        message = f"The diffusion series has {thickest:.1f} mm slices, in which thin tracts are lost."
        yield Finding(message, kind="thick-slices", subject=SCAN)
