"""The time and memory of a whole process, on Linux."""

import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path


def run_measured(command: Sequence[str | Path]) -> dict[str, float]:
    """GNU time reads the peak, since a child forked from this process would start with this one's memory."""
    with tempfile.NamedTemporaryFile("r") as peak:
        start = time.perf_counter()
        ended = subprocess.run(["time", "-f", "%M", "-o", peak.name, *command], capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if ended.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} ended with {ended.returncode}: {ended.stderr[-500:]}")
        return {"seconds": seconds, "peak MB": int(peak.read()) / 1024}
