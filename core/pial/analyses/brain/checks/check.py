"""Running every check on a brain mask and its tissues."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.checks.continuity import check_continuity
from pial.analyses.brain.checks.contrast import check_contrast
from pial.analyses.brain.checks.cortex import check_cortex
from pial.analyses.brain.checks.coverage import check_coverage
from pial.analyses.brain.checks.extent import check_extent
from pial.analyses.brain.checks.lattice import Lattice
from pial.analyses.brain.checks.lesions import LESION, check_lesions
from pial.analyses.brain.checks.motion import check_motion
from pial.analyses.brain.checks.orientation import check_orientation
from pial.analyses.brain.checks.reading import check_reading, is_blank
from pial.analyses.brain.checks.recognition import check_recognition
from pial.analyses.brain.checks.shape import check_shape
from pial.analyses.brain.checks.size import check_size
from pial.analyses.brain.checks.stored_values import check_stored_values
from pial.findings import CHECK, FAILED, LEAK, Finding, Quality
from pial.threads import one_blas_thread
from pial.volume import Volume

_SAME_PLACE_MM = 25.0

Check = Callable[[Lattice], Iterator[Finding]]

_CHECKS: tuple[Check, ...] = (
    check_coverage,
    check_extent,
    check_cortex,
    check_shape,
    check_continuity,
    check_motion,
    check_contrast,
    check_lesions,
)
"""The checks on what is recognisably a brain. To add one, write its module and list it here."""


def check_result(result: CheckedBrain) -> Quality:
    """Return the verdict on a brain mask and its tissues, with what is doubtful about them."""
    if not result.mask.any() and is_blank(result.scan):
        return Quality.of([Finding("The scan is blank: it has one value throughout.", status=FAILED)])
    with one_blas_thread():
        findings = _without_repeats(list(_findings(result)), result.scan)
    return Quality.of([replace(finding, status=CHECK) for finding in findings] if result.is_given else findings)


def _without_repeats(findings: list[Finding], scan: Volume) -> list[Finding]:
    """Return the findings with each leak once, though several checks saw it."""
    kept, places = [], np.empty((0, 3))
    for finding in findings:
        if finding.kind == LEAK and finding.voxel is not None:
            place = scan.to_world(finding.voxel)
            if (np.linalg.norm(places - place, axis=1) < _SAME_PLACE_MM).any():
                continue
            places = np.vstack([places, place])
        kept.append(finding)
    return kept


def _findings(result: CheckedBrain) -> Iterator[Finding]:
    yield from check_reading(result.scan)
    yield from check_orientation(result.scan, result.atlas_fit)
    lattice = Lattice(result)
    yield from check_stored_values(lattice)
    basics = [*check_recognition(lattice), *check_size(lattice)]
    yield from basics
    # If it is no brain, every further finding would only bury the cause.
    if lattice.mask.any() and (result.is_given or all(finding.status != FAILED for finding in basics)):
        findings = [finding for check in _CHECKS for finding in check(lattice)]
        # Lesions that are counted as tissue blur the difference between grey and white matter, so they are the cause.
        explained = ("contrast", "disagreement") if any(finding.kind == LESION for finding in findings) else ()
        yield from (finding for finding in findings if finding.kind not in explained)
