"""Visits of one real head at 2 mm, with balls of a known size in it."""

from functools import cache

import numpy as np

from pial.spatial.transforms import rigid_transform
from pial.study.edits.segments import add_segment
from pial.study.edits.writing import paint
from pial.study.kinds import LESION
from pial.study.voxels import Block
from pial.volume import Volume

RIGHT, LEFT, FRONT = (60, 58, 52), (30, 46, 54), (34, 72, 50)
"""Voxels of the small scan, deep in its white matter."""


@cache
def distance_from(shape, centre):
    return 2 * np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) - np.add(centre, 0.2), axis=-1)


def ball_ml(radius_mm):
    return 4 / 3 * np.pi * radius_mm**3 / 1000


def visit(scan, radii, number=0, brightness=1.7):
    """The head with a bright ball of each radius in mm, by its centre. Each number has its own pose, gain and noise."""
    white = float(np.median(scan.data[distance_from(scan.shape, RIGHT) < 6]))
    values = scan.data.astype(np.float32)
    for centre, radius in radii.items():
        share = np.clip((radius - distance_from(scan.shape, centre)) / 2 + 0.5, 0, 1)
        values += share * (brightness * white - values)
    values = np.abs(values + np.random.default_rng(number).normal(0, 0.02 * white, scan.shape)) * (1 + 0.2 * number)
    pose = rigid_transform(np.multiply((3, -4, 2), number), np.multiply((3, 0, -2), number))
    return Volume.from_array(values.astype(np.float32), pose @ scan.affine)


def outlined(state, name, radii, kind=LESION):
    mask = np.any([distance_from(state.scan.shape, centre) < radius for centre, radius in radii.items()], axis=0)
    state = add_segment(state, name, kind=kind)
    return paint(state, state.segments[-1].id, Block.of(mask))
