"""The earlier entry points, until their callers have switched to `check.check_result`."""

from typing import Any

from pial.quality.check import check_result
from pial.quality.findings import Quality
from pial.quality.result import Result
from pial.volume import Array, Mask, Volume


def check_quality(scan: Volume, mask: Mask, head: Any, tissues: Array | None = None, given: bool = False) -> Quality:
    """Return `check_result` of these."""
    if head is None:
        return check_result(Result(scan, mask, tissues))
    found = head.classification
    tissues = found.kinds() if tissues is None else tissues
    return check_result(Result(scan, mask, tissues, found.gain, None, found.classes, head.atlas_fit, is_given=given))


def check_given_brain(scan: Volume, mask: Mask, head: Any) -> Quality:
    """Return `check_result` of a given mask."""
    return check_quality(scan, mask, head, given=True)
