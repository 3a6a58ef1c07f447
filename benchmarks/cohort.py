"""`pial batch` on the heads-2mm scans and one broken file: results, a second run, and what two workers gain.

    python benchmarks/cohort.py DATA [--scans N]

DATA is the folder of reference scans. Use two idle cores. Times are wall times of the whole command.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

LEAST_GAIN = 1.6
FAILED_RESULT = 3


def run_batch(inputs: Sequence[Path], output: Path, workers: int) -> tuple[float, subprocess.CompletedProcess[str]]:
    """Every worker has one thread."""
    command = [sys.executable, "-m", "pial_app", "batch", *inputs, "-o", output, "--workers", str(workers)]
    start = time.perf_counter()
    ended = subprocess.run(command, env=os.environ | {"PIAL_THREADS": "1"}, capture_output=True, text=True)
    return time.perf_counter() - start, ended


def rows_of(output: Path) -> list[dict[str, str]]:
    with (output / "summary.csv").open(encoding="utf-8-sig", newline="") as table:
        return list(csv.DictReader(table))


def case_files(output: Path) -> dict[Path, int]:
    return {file: file.stat().st_mtime_ns for file in output.glob("*/*")}


def measure(scans: Sequence[Path], scratch: Path) -> dict[str, bool]:
    """Each figure in words, and whether it meets its target."""
    broken = scratch / "broken.nii.gz"
    broken.write_bytes(scans[0].read_bytes()[:20_000])
    inputs = [*scans, broken]
    run_batch(scans[:1], scratch / "warm", 1)  # so that neither timed run pays for compiling the kernels
    one, _ = run_batch(inputs, scratch / "one", 1)
    two, ended = run_batch(inputs, scratch / "two", 2)
    rows, written = rows_of(scratch / "two"), case_files(scratch / "two")
    again, _ = run_batch(inputs, scratch / "two", 2)
    results = [row for row in rows if row["status"] in ("ok", "check") and row["brain_ml"]]
    failures = [row["input"] for row in rows if row["status"] == "failed"]
    is_named = failures == [broken.name] and f"failed: {broken.name}" in ended.stderr
    touched = len(case_files(scratch / "two").items() ^ written.items())
    rates = f"{60 * len(scans) / one:.1f} and {60 * len(scans) / two:.1f} scans a minute"
    return {
        f"{len(results)} results of {len(scans)} scans": len(results) == len(scans),
        f"failed: {', '.join(failures)}; exit status {ended.returncode}": is_named
        and ended.returncode == FAILED_RESULT,
        f"second run: {again:.1f} s, {touched} files touched": touched == 0,
        "one and two workers give the same table": rows == rows_of(scratch / "one"),
        f"one worker {one:.1f} s, two {two:.1f} s ({rates}): {one / two:.2f} times": one / two >= LEAST_GAIN,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--scans", type=int, help="only the first N")
    arguments = parser.parse_args()
    if not (scans := sorted(arguments.data.glob("heads-2mm/*/t1.nii.gz"))[: arguments.scans]):
        parser.error(f"{arguments.data} holds no heads-2mm scans")
    with tempfile.TemporaryDirectory() as scratch:
        figures = measure(scans, Path(scratch))
    for text, is_met in figures.items():
        print(f"{'met   ' if is_met else 'MISSED'}  {text}")
    return int(not all(figures.values()))


if __name__ == "__main__":
    sys.exit(main())
