"""Running every check on a brain mask and its tissues."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pial.quality.continuity import check_continuity
from pial.quality.contrast import check_contrast
from pial.quality.cortex import check_cortex
from pial.quality.coverage import check_coverage
from pial.quality.extent import check_extent
from pial.quality.findings import CHECK, FAILED, LEAK, Finding, Quality
from pial.quality.lattice import Lattice
from pial.quality.lesions import check_lesions
from pial.quality.motion import check_motion
from pial.quality.orientation import check_orientation
from pial.quality.reading import check_reading
from pial.quality.recognition import check_recognition
from pial.quality.result import Result
from pial.quality.shape import check_shape
from pial.quality.size import check_size
from pial.quality.stored_values import check_stored_values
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


def check_result(result: Result) -> Quality:
    """Return the verdict on a brain mask and its tissues, with what is doubtful about them."""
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


def _findings(result: Result) -> Iterator[Finding]:
    yield from check_reading(result.scan)
    yield from check_orientation(result.scan, result.atlas_fit)
    lattice = Lattice(result)
    yield from check_stored_values(lattice)
    basics = [*check_recognition(lattice), *check_size(lattice)]
    yield from basics
    # If it is no brain, every further finding would only bury the cause.
    if lattice.mask.any() and (result.is_given or all(finding.status != FAILED for finding in basics)):
        for check in _CHECKS:
            yield from check(lattice)
