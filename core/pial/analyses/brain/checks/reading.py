"""What the reader had to assume or repair."""

from collections.abc import Iterator

from pial.findings import SCAN, Finding
from pial.volume import Volume


def check_reading(scan: Volume) -> Iterator[Finding]:
    """Yield a finding for each of the reader's warnings, since every length, volume and side rests on them."""
    for warning in scan.warnings:
        yield Finding(warning, kind="reading", subject=SCAN)
