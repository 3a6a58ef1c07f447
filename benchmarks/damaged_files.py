"""Read seeded, damaged copies of a small file of each format that Pial parses itself.

    python benchmarks/damaged_files.py [--seeds N] [--first SEED]

Each must be read, or refused in one line that names it, within the limits of CPU time and of allocated memory.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

MOST_CPU_SECONDS, MOST_MEGABYTES = 2, 256


def main() -> int:
    """Print each trial that misses, and the totals. Return 1 if any missed."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=1000, help="damaged copies of each file")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from fuzzing import run_trials

    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        trials = list(run_trials(Path(folder), range(arguments.first, arguments.first + arguments.seeds)))
    missed = [
        trial
        for trial in trials
        if trial.fault or trial.cpu_seconds > MOST_CPU_SECONDS or trial.megabytes > MOST_MEGABYTES
    ]
    print(*missed, sep="\n")
    refused, kinds = sum(bool(trial.refusal) for trial in trials), len({trial.name for trial in trials})
    seconds, megabytes = max(trial.cpu_seconds for trial in trials), max(trial.megabytes for trial in trials)
    print(f"{len(trials)} files of {kinds} kinds: {refused} refused, {len(missed)} missed.")
    print(f"At most {seconds:.2f} CPU seconds and {megabytes:.0f} MB.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
