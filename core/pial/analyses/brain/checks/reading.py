"""What the reader had to assume or repair."""

from collections.abc import Iterator

import numpy as np

from pial.findings import SCAN, Finding
from pial.volume import Volume


def is_blank(scan: Volume) -> bool:
    """Return whether a scan has one value throughout."""
    return not np.fmin.reduce(scan.data, axis=None) < np.fmax.reduce(scan.data, axis=None)


def check_reading(scan: Volume) -> Iterator[Finding]:
    """Yield a finding for each of the reader's warnings, since every length, volume and side rests on them."""
    for warning in scan.warnings:
        yield Finding(warning, kind="reading", subject=SCAN)
