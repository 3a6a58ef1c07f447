"""Compute the whole-head probability atlas from whole-head label maps in FreeSurfer's ids.

    python packaging/build_atlas.py FOLDER_OF_LABEL_MAPS

The maps are aligned by the centres of their structures, then registered to their own average several times over, with
the code that registers scans. Each also counts mirrored, so the atlas is symmetric and favours neither side.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from pial.io import read_labels
from pial.morphology.balls import closing
from pial.morphology.components import fill_holes, largest_component
from pial.priors.atlas import maps, space
from pial.priors.atlas.alignment import Warp, fit_affine
from pial.priors.atlas.lookup import unwarp
from pial.priors.atlas.registration import MARGIN_MM, WAVELENGTH_MM
from pial.progress import SILENT
from pial.spatial.nodes import along_axes, tents
from pial.spatial.resampling import sample
from pial.volume import Array, Volume, bounding_box

CLASS_IDS = {
    maps.AIR: (0,),
    maps.BONE: (515, 516),
    maps.VESSEL: (502, 514),
    maps.OUTER_CSF: (24, 506),
    maps.VENTRICLE: (4, 5, 14, 15, 43, 44, 72, 136, 137, 163, 164),
    maps.GREY_MATTER: (3, 42, 8, 47, 11, 50, 12, 51, 17, 53, 18, 54, 26, 58, 10, 49),
    maps.WHITE_MATTER: (2, 41, 7, 46, 13, 52, 16, 28, 60, 25, 57, 30, 62),
}
REGION_IDS = {"cerebellum": (7, 8, 46, 47), "stem": (16,)}
# Roughly where the left structures lie in stereotaxic space. This fixes the atlas's origin and tilt, not its shape.
LANDMARKS = {
    (2, 41): (-27, -19, 19),
    (8, 47): (-24, -62, -35),
    (10, 49): (-11, -19, 7),
    (11, 50): (-13, 10, 10),
    (12, 51): (-25, 1, 0),
    (17, 53): (-26, -22, -14),
    (3, 42): (-33, -20, 14),
}
# Labels are cleaner evidence than intensities, so the last rounds bend more freely than the fit to a scan does.
STIFFNESSES = (160.0, 60.0, 30.0, 20.0)
SULCUS_MM = 4.0
BLUR_MM = 0.7
SHAPE = space.grid_shape(space.STEP_MM)
UNKNOWN = 999


@dataclass
class Subject:
    labels: Volume
    brain: Array
    pose: Array
    """From the atlas's millimetres to the subject's."""
    warp: Array

    def read(self, values: Array, points: Array, outside: int) -> Array:
        """The nearest voxel's value at points that have not been warped."""
        voxels = space.transform(np.linalg.inv(self.labels.affine) @ self.pose, points)
        return sample(values, voxels, order=0, outside=outside)


def class_table() -> Array:
    table = np.full(UNKNOWN + 1, maps.SOFT)
    for index, ids in CLASS_IDS.items():
        table[list(ids)] = index
    return table


def load_subject(path: Path) -> Subject:
    whole = read_labels(path)
    # Some heads are cut off above the array's floor, and what lies below the cut is unknown, not air.
    data = whole.data.astype(np.int16)
    data[:, :, : bounding_box(data)[2].start + 2] = UNKNOWN
    inside = np.isin(class_table(), (maps.VENTRICLE, maps.GREY_MATTER, maps.WHITE_MATTER))[data]
    box = bounding_box(inside)
    inside[box] = fill_holes(closing(largest_component(inside[box]), whole.spacing, SULCUS_MM))
    labels = whole.with_data(data)
    return Subject(labels, inside.view(np.uint8), landmark_pose(labels), np.zeros((2, 2, 2, 3), np.float32))


def landmark_pose(labels: Volume) -> Array:
    """The similarity that best carries the stereotaxic landmarks onto the subject's (Umeyama 1991)."""
    coarse = labels.data[::2, ::2, ::2]
    found = labels.to_world([2 * np.argwhere(coarse == label).mean(axis=0) for ids in LANDMARKS for label in ids])
    standard = np.array([(side * x, y, z) for x, y, z in LANDMARKS.values() for side in (1, -1)], float)
    left, strengths, right = np.linalg.svd((found - found.mean(axis=0)).T @ (standard - standard.mean(axis=0)))
    pose = np.eye(4)
    pose[:3, :3] = left @ right * strengths.sum() / (standard.var(axis=0).sum() * len(standard))
    pose[:3, 3] = found.mean(axis=0) - pose[:3, :3] @ standard.mean(axis=0)
    return pose


def keep_average_size(subjects: list[Subject]) -> None:
    """Stretch the atlas's axes so that the subjects are, on average, neither larger nor smaller along them."""
    scales = np.mean([np.linalg.norm(subject.pose[:3, :3], axis=0) for subject in subjects], axis=0)
    for subject in subjects:
        subject.pose = subject.pose @ np.diag([*(1 / scales), 1])


def register(subject: Subject, atlas: maps.Atlas, stiffness: float) -> None:
    def evidence_at(chosen: Array) -> Array:
        labels = subject.read(subject.labels.data, space.node_points(chosen), UNKNOWN)
        evidence = np.eye(len(maps.CLASS_NAMES), dtype=np.float32)[class_table()[labels]] + 0.01
        evidence[labels == UNKNOWN] = 1
        return evidence

    chosen = atlas.near_brain(6.0, MARGIN_MM)
    move = fit_affine(atlas.classes, space.node_points(chosen), evidence_at(chosen), 12, SILENT)
    subject.pose = subject.pose @ np.linalg.inv(move)
    warp = Warp(WAVELENGTH_MM, stiffness)
    for classes, step_mm, steps in ((atlas.coarse_classes, 4.5, 10), (atlas.classes, 3.0, 20)):
        chosen = atlas.near_brain(step_mm, MARGIN_MM)
        warp.fit(classes, chosen, evidence_at(chosen), steps, SILENT)
    subject.warp = warp.nodes()


def resample(subject: Subject, mean_warp: Array) -> tuple[Array, Array]:
    """The subject's labels and solid brain on the atlas's grid.

    Taking out the mean warp keeps the atlas at the average shape instead of letting it drift.
    """
    nodes = space.node_points(np.ones(subject.warp.shape[:3]))
    back = (unwarp(subject.warp - mean_warp, nodes) - nodes).reshape(3, *subject.warp.shape[:3])
    sizes = zip(back.shape[1:], SHAPE, strict=True)
    matrices = [tents(np.linspace(0, 1, old), np.linspace(0, 1, new)) for old, new in sizes]
    points = space.node_points(np.ones(SHAPE, bool)) + along_axes(back, matrices).reshape(3, -1)
    labels, brain = subject.read(subject.labels.data, points, UNKNOWN), subject.read(subject.brain, points, 0)
    return labels.reshape(SHAPE), brain.reshape(SHAPE)


def frequency(counts: Array, mirrored_counts: Array, known: Array) -> Array:
    """Counts over the heads and their mirror images, as a slightly blurred uint8 probability."""
    shares = (counts + mirrored_counts[::-1]) / np.maximum(known + known[::-1], 1).astype(np.float32)
    return np.rint(ndimage.gaussian_filter(shares, BLUR_MM / space.STEP_MM) * maps.CERTAIN).astype(np.uint8)


def average(subjects: list[Subject], with_structures: bool) -> dict[str, Array]:
    mean_warp = np.mean([subject.warp for subject in subjects], axis=0)
    labels, brains = map(np.array, zip(*(resample(subject, mean_warp) for subject in subjects), strict=True))
    known = (labels != UNKNOWN).sum(axis=0)

    def count(ids: tuple[int, ...]) -> Array:
        return np.isin(np.arange(UNKNOWN + 1), ids)[labels].sum(axis=0, dtype=np.uint8)

    def symmetric(counts: Array) -> Array:
        return frequency(counts, counts, known)

    table = class_table()[:UNKNOWN]
    classes = [symmetric(count(tuple(np.flatnonzero(table == index)))) for index in range(len(maps.CLASS_NAMES))]
    result = {"classes": np.stack(classes, axis=-1), "brain": symmetric(brains.sum(axis=0))}
    if with_structures:
        result |= {name: symmetric(count(ids)) for name, ids in REGION_IDS.items()}
        result = {name: values[: SHAPE[0] // 2 + 1] for name, values in result.items()}
        for left, right in maps.STRUCTURES.values():
            result[f"structure_{left}"] = frequency(count((left,)), count((right,)), known)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds the label maps, as *.nii.gz")
    parser.add_argument("-o", "--output", type=Path, default=maps.ATLAS_FILE)
    arguments = parser.parse_args()
    subjects = [load_subject(path) for path in sorted(arguments.folder.glob("*.nii.gz"))]
    for stiffness in STIFFNESSES:
        keep_average_size(subjects)
        atlas = maps.Atlas(**average(subjects, with_structures=False))
        for subject in subjects:
            register(subject, atlas, stiffness)
        certainty = atlas.classes.max(axis=-1)[atlas.near_brain(space.STEP_MM, MARGIN_MM)].mean() / maps.CERTAIN
        print(f"registered {len(subjects)} heads to an average whose likeliest class has probability {certainty:.3f}")
    np.savez_compressed(arguments.output, **average(subjects, with_structures=True))


if __name__ == "__main__":
    main()
