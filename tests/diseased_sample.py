"""The sample head with known lesions in T1, contrast T1 and FLAIR, drawn apart from the networks' training."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pial.job import Given, study_of
from pial.volume import Volume

PLAQUES = {"left": (-27, -8, 32), "right": (21, 28, 6)}
TUMOUR_AT = (36, -48, 34)
"""In RAS mm."""


@dataclass(frozen=True, eq=False)
class Patient:
    t1: Volume
    t1c: Volume
    flair: Volume
    plaques: np.ndarray
    tumour: np.ndarray
    core: np.ndarray

    def study(self, role="t1c"):
        return study_of(self.flair, Given(images={role: getattr(self, role)}, role="flair"))[0]


def diseased(segmented_state, with_tumour=True):
    scan, tissues = segmented_state.scan, segmented_state.tissues()
    points = scan.to_world(np.moveaxis(np.indices(scan.shape), 0, -1))
    to_tumour = np.linalg.norm(points - TUMOUR_AT, axis=-1) + (0 if with_tumour else 999)
    plaques = np.any([np.linalg.norm(points - at, axis=-1) < 5.5 for at in PLAQUES.values()], axis=0) & (tissues == 3)
    core, necrosis = to_tumour < 14, to_tumour < 9
    tumour = (to_tumour < 19) & (tissues > 0) | (to_tumour < 24) & (tissues == 3)
    plain = scan.data / np.median(scan.data[tissues == 3])
    regions, random = [necrosis, core, tumour, plaques], np.random.default_rng(0)

    def image(healthy, *means):
        values = ndimage.gaussian_filter(np.select(regions, means, healthy), 0.4)
        return scan.with_data(np.abs(100 * values + random.normal(0, 1.5, scan.shape)).astype(np.float32))

    flair = np.select([tissues == 1, tissues == 2, tissues == 3], [0.2, 1.0, 0.8], 0.7 * plain)
    images = image(plain, 0.5, 0.7, 0.75, 0.7), image(plain, 0.5, 1.6, 0.75, 0.7), image(flair, 1.2, 1.3, 1.5, 1.45)
    return Patient(*images, plaques, tumour, core)
