"""Propagation on the sample, padded to 256³: its time, and the longest wait for a cancellation to be noticed."""

import threading
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from pial.analyses.brain.balloon import propagate_outlines
from pial.analyses.brain.pipeline import segment_head
from pial.contours.mends import carry_mends
from pial.contours.model import Pin, Seed, SnakeSettings
from pial.contours.snake.propagate import propagate_structure
from pial.io import read_scan
from pial.progress import Progress
from pial.study.brain_settings import BrainSettings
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
    inputs, settings = TissueInput(scan), BrainSettings()
    found = segment_head(inputs, settings)
    assert found.head is not None and found.isolation is not None
    balloon = partial(propagate_outlines, inputs, found.head, found.isolation, settings)
    measure("Balloon, one click", partial(balloon, 2, ()))
    for axis, name in enumerate(AXES):
        present = np.flatnonzero(np.moveaxis(found.mask, axis, 0).any(axis=(1, 2)))
        slices = np.quantile(present, np.linspace(0.05, 0.95, 5)).astype(int).tolist()
        seeds = [Seed(index, plane(found.mask, axis, index)) for index in slices]
        measure(f"Balloon, {name} outlines", partial(balloon, axis, seeds))
    x, y, z = np.rint(scan.to_voxel((45, 0, -30))).astype(int).tolist()
    measure("Balloon, one pin", partial(balloon, axis, seeds, pins=[Pin((x, y, z), False)]))
    mended = Seed(slices[2], plane(found.mask, axis, slices[2]) & (np.arange(256) < x + 12)[:, None], exact=True)
    measure("One mended slice", partial(carry_mends, found.mask, scan.data, scan.spacing, axis, [mended]))
    measure("Snake, one hippocampus", partial(propagate_structure, scan, 1, hippocampus_seeds(scan), SnakeSettings()))


if __name__ == "__main__":
    main()
