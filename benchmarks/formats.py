"""CPU seconds to read a scan and to write and read three segments in each format.

Usage: python benchmarks/formats.py [SCAN]. A DICOM scan adds DICOM SEG. The last column is the longest CPU time
between two calls of the progress, which bounds how long cancelling takes.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pial.io import read_scan
from pial.io.segments import SEGMENT_FORMATS, NamedMask, read_segments, write_segments
from pial.progress import Progress
from pial_resources import SAMPLE_SCAN


class Stopwatch:
    """Stands in for a cancel event, and notes each time that it is asked."""

    def __init__(self) -> None:
        self.times = [time.process_time()]

    def is_set(self) -> bool:
        self.times.append(time.process_time())
        return False


def timed(title: str, function: Callable[..., Any], *arguments: Any) -> Any:
    watch: Any = Stopwatch()
    result = function(*arguments, progress=Progress(cancel=watch))
    watch.is_set()
    print(f"{title:32}{watch.times[-1] - watch.times[0]:6.2f} s{np.diff(watch.times).max():6.2f} s")
    return result


def main() -> None:
    path = sys.argv[1] if len(sys.argv) > 1 else SAMPLE_SCAN
    timed("read the scan, with imports", read_scan, path)
    scan = timed("read the scan", read_scan, path)
    thirds = np.digitize(scan.data, np.percentile(scan.data[scan.data > scan.data.mean()], (0, 33, 67)))
    masks = [NamedMask(label, f"Third {label}", "#808080", thirds == label) for label in (1, 2, 3)]
    with tempfile.TemporaryDirectory() as folder:
        for suffix in SEGMENT_FORMATS:
            if suffix != ".dcm" or scan.source.format == "DICOM":
                timed(f"write {suffix}", write_segments, output := Path(folder, f"segments{suffix}"), scan, masks)
                timed(f"read {suffix}", read_segments, output, scan)


if __name__ == "__main__":
    main()
