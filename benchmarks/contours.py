"""Propagation on the sample, padded to 256³: its time, and the longest wait for a cancellation to be noticed."""

import threading
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from pial.brain.pipeline import segment_head
from pial.brain.settings import BrainSettings
from pial.contours.balloon.propagate import propagate_brain
from pial.contours.model import BalloonSettings, Pin, Seed, SnakeSettings
from pial.contours.snake.propagate import propagate_structure
from pial.io import read_scan
from pial.progress import Progress
from pial.tissue.model import TissueInput
from pial.volume import AXES, Volume, plane
from pial_resources import SAMPLE_SCAN

# Ellipses over the sample's right hippocampus: y, then the centre's x and z and the two radii, all in RAS mm.
HIPPOCAMPUS = [(-38, 25, 1, 6, 4), (-30, 28, -7, 7, 4), (-22, 29, -14, 8, 4), (-14, 27, -19, 10, 5)]


class Stopwatch(threading.Event):
    """Stands in for the cancel flag, and notes when it is looked at."""

    def __init__(self) -> None:
        super().__init__()
        self.looks = [time.perf_counter()]

    def is_set(self) -> bool:
        self.looks.append(time.perf_counter())
        return False


def measure(name: str, step: Callable[..., object]) -> None:
    step(progress=Progress())
    watch, cpu = Stopwatch(), time.process_time()
    step(progress=Progress(cancel=watch))
    waits = np.diff([*watch.looks, time.perf_counter()])
    print(f"{name:32}{waits.sum():5.2f} s, CPU {time.process_time() - cpu:5.2f} s, longest wait {waits.max():.2f} s")


def hippocampus_seeds(scan: Volume) -> list[Seed]:
    rows, columns = np.ogrid[:256, :256]
    seeds = []
    for y, x, z, width, height in HIPPOCAMPUS:
        row, index, column = scan.to_voxel((x, y, z))
        seeds.append(Seed(round(index), np.hypot((rows - row) / width, (columns - column) / height) <= 1, exact=True))
    return seeds


def main() -> None:
    sample = read_scan(SAMPLE_SCAN)
    scan = Volume.from_array(np.pad(sample.data, [(0, 256 - size) for size in sample.shape]), sample.affine)
    found = segment_head(TissueInput(scan), BrainSettings())
    assert found.isolation is not None
    for axis, name in enumerate(AXES):
        present = np.flatnonzero(np.moveaxis(found.mask, axis, 0).any(axis=(1, 2)))
        slices = np.quantile(present, np.linspace(0.05, 0.95, 5)).astype(int).tolist()
        seeds = [Seed(index, plane(found.mask, axis, index)) for index in slices]
        balloon = partial(propagate_brain, found.isolation.estimate, scan.spacing, axis, seeds, BalloonSettings())
        measure(f"Balloon, {name}", balloon)
    x, y, z = np.rint(scan.to_voxel((45, 0, -30))).astype(int).tolist()
    measure("Balloon, with the scan's seams", partial(balloon, image=scan.data))
    measure("Balloon, one pin", partial(balloon, pins=[Pin((x, y, z), False)]))
    measure("Balloon, two gaps again", partial(balloon, span=(slices[1], slices[3] + 1)))
    measure("Snake, one hippocampus", partial(propagate_structure, scan, 1, hippocampus_seeds(scan), SnakeSettings()))


if __name__ == "__main__":
    main()
