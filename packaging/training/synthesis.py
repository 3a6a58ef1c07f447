"""Synthetic scans with known classes, in the manner of SynthSeg (Billot 2023) and SynthStrip (Hoopes 2022)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from contrasts import CONTRAST_T1, CT, FLAIR, PD, RANDOM, T1, T2, draw_means
from disease import (
    ENHANCING,
    FAR_MM,
    NEW_INFARCT,
    NO_MASS,
    NOT_ENHANCING,
    OLD_INFARCT,
    Shapes,
    affine_to_mni,
    draw_disease,
)
from materials import Material
from rendering import Variation, gather, render
from scipy import ndimage
from scipy.spatial.transform import Rotation

import anatomy
from pial.priors.network import BRIGHTEST, MEDIAN_TISSUE, VOXEL_MM

_TILE = 128
_CORNERS = np.array(list(np.ndindex(2, 2, 2))) - 0.5

Shape = tuple[int, int, int]


@dataclass(frozen=True)
class Population:
    """How often each kind of scan and of disease is drawn for one network."""

    contrasts: dict[tuple[int | None, ...], float]
    """The contrast of each input channel, or None where it is missing, with the probability of that combination."""
    masses: tuple[float, ...]
    """The probability of each kind of large lesion, in the order of `disease.NO_MASS` and the rest."""
    ms: float
    small_vessel: float
    stripped: float
    flat: float
    misplaced: float

    @property
    def channels(self) -> int:
        """The number of scans that the network takes."""
        return len(next(iter(self.contrasts)))


# fmt: off
ANY_HEAD = Population(
    {(T1,): 0.40, (CONTRAST_T1,): 0.10, (T2,): 0.18, (FLAIR,): 0.14, (PD,): 0.03, (CT,): 0.06, (RANDOM,): 0.09},
    masses=(0.72, 0.11, 0.04, 0.09, 0.01, 0.03), ms=0.18, small_vessel=0.2, stripped=0.15, flat=0.08, misplaced=0.12,
)
PATIENTS = Population(
    {(T1, FLAIR): 0.17, (CONTRAST_T1, FLAIR): 0.27, (T1, T2): 0.04, (CONTRAST_T1, T2): 0.05,
     (T1, None): 0.15, (CONTRAST_T1, None): 0.07, (None, FLAIR): 0.16, (None, T2): 0.09},
    masses=(0.38, 0.27, 0.11, 0.19, 0.02, 0.03), ms=0.3, small_vessel=0.25, stripped=0.5, flat=0.3, misplaced=0.02,
)
# fmt: on


class Synthesiser:
    """Draws patches of scans from prepared heads."""

    def __init__(self, heads: list[np.ndarray], shapes: Shapes, population: Population, seed: int) -> None:
        self._heads, self._shapes, self.population = heads, shapes, population
        self._to_mni = [affine_to_mni(head) for head in heads]
        spectrum = np.fft.rfftn(np.random.default_rng(seed).normal(size=(_TILE,) * 3))
        self._tiles = {}
        for name, sigma in {"gain": 22, "broad": 9, "lobed": 4.5, "medium": 2.2, "fine": 0.8, "white": 0}.items():
            tile = np.fft.irfftn(ndimage.fourier_gaussian(spectrum, sigma, _TILE))
            self._tiles[name] = np.tile(((tile - tile.mean()) / tile.std()).astype(np.float32), (2, 2, 2))

    def draw(self, random: np.random.Generator, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        """Return a patch of 2 mm voxels, (*shape, channels), and the classes at eight points within each voxel."""
        population, index = self.population, random.integers(len(self._heads))
        head, to_mni = self._heads[index], self._to_mni[index]
        variation = _draw_variation(random, population.stripped)
        disease = draw_disease(random, population.masses, population.small_vessel)
        focus, infarct = self._choose_focus(random, head, to_mni, disease.mass)
        places, matrix = self._place(random, shape, focus)
        lesions = np.zeros((2, places.shape[1]), np.float32)
        if infarct:
            lesions[0] = infarct(_moved(to_mni, places)) + self._noise(random, "medium", shape).ravel()
        elif focus is not None:
            lesions[0] = self._place_blob(random, shape, head, to_mni, places, focus, disease.mass)
        if random.random() < population.ms * (1 if disease.mass == NO_MASS else 0.4):
            lesions[1] = self._shapes.white_lesions(random, _moved(to_mni, places))

        # A patient whose tumour enhances is more likely to have been given contrast.
        options = list(population.contrasts)
        odds = np.array([*population.contrasts.values()])
        odds[[CONTRAST_T1 in kinds for kinds in options]] *= 2.5 if disease.mass == ENHANCING else 0.75
        kinds = options[random.choice(len(options), p=odds / odds.sum())]
        means = np.zeros((2, len(Material)), np.float32)
        for channel, kind in enumerate(kinds):
            if kind is not None:
                means[channel] = draw_means(random, kind, population.flat)
                means[channel] /= _unit(random, means[channel], population.channels, disease.mass)
        noise = np.stack([self._noise(random, name, shape) for name in ("broad", "medium", "fine") for _ in "12"])
        steps = (_CORNERS / 2 @ matrix.T).astype(np.float32)
        voxels = _read(head, places, steps)
        if random.random() < 0.2 and disease.mass not in (ENHANCING, NOT_ENHANCING):
            _shrink_brain(random, voxels, head, places, steps)
        images, classes = render(voxels, lesions, noise.reshape(6, -1), means, variation, disease)
        images, classes = images.reshape(2, *shape), classes.reshape(*shape, 8)

        scans, seen = np.zeros((*shape, len(kinds)), np.float32), np.zeros(shape, bool)
        for channel, (kind, image) in enumerate(zip(kinds, images, strict=False)):
            if kind is None:
                continue
            in_view = _field_of_view(random, shape) if random.random() < 0.25 / len(kinds) else np.ones(shape, bool)
            seen |= in_view
            kept = in_view & (image > 0) if variation.stripped_to < 99 else in_view
            acquired = self._acquire(random, image if kind == CT else image * self._gain(random, shape, places), kind)
            scans[..., channel] = np.clip(acquired * kept * np.float32(np.exp(random.normal(0, 0.12))), 0, BRIGHTEST)
        classes[~seen] = 0
        if CONTRAST_T1 not in kinds:  # Only enhancement tells a tumour's core from its oedema.
            classes[classes == Material.TUMOUR] = Material.OEDEMA
        return scans, classes

    def _noise(self, random: np.random.Generator, name: str, shape: Shape) -> np.ndarray:
        """Return noise of unit deviation, cut from a stored tile: filtering it anew would cost more than the rest."""
        corner = random.integers(_TILE, size=3)
        patch = self._tiles[name][tuple(slice(start, start + size) for start, size in zip(corner, shape, strict=True))]
        return patch * np.float32(random.choice([-1, 1]))

    def _place(
        self, random: np.random.Generator, shape: Shape, focus: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return where each voxel lies in the prepared head, near `focus`, and the linear part of that mapping."""
        turn = Rotation.from_rotvec(random.normal(0, [10, 5, 5]), degrees=True).as_matrix()
        matrix = turn * VOXEL_MM * np.exp(random.normal(-0.01, 0.06) + random.normal(0, 0.045, 3))
        matrix[:, 0] *= random.choice([-1, 1])
        room = np.maximum(np.array([165, 195, 175]) - VOXEL_MM * np.array(shape), 16) / 2
        centre = anatomy.BRAIN_CENTRE + random.uniform(-room, room) - [0, 0, 8]
        if focus is not None:
            centre += np.clip(focus + random.normal(0, 12, 3) - centre, -room, room)
        if random.random() < self.population.misplaced:  # a box that was badly placed, mostly over the face and neck
            centre += random.normal([0, 10, -35], 20)
        axes = np.ix_(*(np.arange(size, dtype=np.float32) - size / 2 for size in shape))
        bend, ripple = random.uniform(0, 2.8), random.uniform(0, 0.45)
        places = np.empty((3, *shape), np.float32)
        for axis, (row, start) in enumerate(zip(matrix.tolist(), centre.tolist(), strict=True)):
            places[axis] = start + row[0] * axes[0] + row[1] * axes[1] + row[2] * axes[2]
            places[axis] += bend * self._noise(random, "broad", shape) + ripple * self._noise(random, "medium", shape)
        return places.reshape(3, -1), matrix

    def _choose_focus(
        self, random: np.random.Generator, head: np.ndarray, to_mni: np.ndarray, mass: int
    ) -> tuple[np.ndarray | None, Callable[[np.ndarray], np.ndarray] | None]:
        """Return the large lesion's centre in the head, if there is one, and its shape if that is a real infarct's."""
        if mass == NO_MASS:
            return None, None
        if mass in (OLD_INFARCT, NEW_INFARCT):
            focus, infarct = self._shapes.infarct(random)
            return np.linalg.solve(to_mni[:, :3], focus - to_mni[:, 3]), infarct
        while True:
            focus = random.integers(anatomy.SHAPE)
            if head[(*focus, anatomy.PIAL)] < 0:
                return focus, None

    def _place_blob(
        self,
        random: np.random.Generator,
        shape: Shape,
        head: np.ndarray,
        to_mni: np.ndarray,
        places: np.ndarray,
        focus: np.ndarray,
        mass: int,
    ) -> np.ndarray:
        """Return each voxel's distance outside a lobed blob in mm. A tumour also displaces the brain in `places`."""
        radius = random.uniform(11, 36) if mass == NOT_ENHANCING else random.uniform(4, 30)
        offsets = places - focus[:, None].astype(np.float32)
        stretch = np.exp(random.normal(0, 0.2, (3, 1))) * Rotation.random(random_state=random).as_matrix()
        scaled = stretch.astype(np.float32) @ offsets
        away = np.sqrt(np.einsum("ij,ij->j", scaled, scaled))
        if mass in (ENHANCING, NOT_ENHANCING):
            depth = -_read(head, places, np.zeros((8, 3), np.float32))[:, 0, anatomy.SKULL].astype(np.float32)
            free = np.clip(depth / 127, 0, 1)
            places -= offsets * (random.uniform(0.1, 0.7) * free * np.exp(-0.35 * (away / radius) ** 2))
        # The falx stops most lesions at the midline.
        across = -np.sign(to_mni[0] @ [*focus, 1]) * (to_mni[0, :3] @ places + to_mni[0, 3])
        distance = away - radius + random.uniform(0, 3) * np.clip(across + 2, 0, FAR_MM)
        distance += random.uniform(0.03, 0.22) * radius * self._noise(random, "lobed", shape).ravel()
        return distance + random.uniform(0.2, 1.8) * self._noise(random, "medium", shape).ravel()

    def _gain(self, random: np.random.Generator, shape: Shape, places: np.ndarray) -> np.ndarray:
        """Return a smooth gain field. Coils and high fields also make the centre differ from the periphery."""
        offsets = places - anatomy.BRAIN_CENTRE[:, None].astype(np.float32)
        outwards = np.minimum(np.einsum("ij,ij->j", offsets, offsets).reshape(shape) / 80**2, 2) - 0.4
        log_gain = random.normal(-0.04, 0.16) * outwards + random.normal(0, 0.12) * self._noise(random, "gain", shape)
        return np.exp(log_gain + random.uniform(0, 0.03) * self._noise(random, "broad", shape))

    def _acquire(self, random: np.random.Generator, image: np.ndarray, kind: int) -> np.ndarray:
        """Add what a scanner does: ghosts, noise, blur and thick slices."""
        shape, is_ct = image.shape, kind == CT
        if not is_ct and random.random() < 0.15:
            image += random.uniform(-0.12, 0.12) * (np.roll(image, random.integers(2, 12), random.integers(3)) - image)
        sigma = 0.003 + random.exponential(0.02)
        image = image + sigma * self._noise(random, "white", shape)
        if not is_ct:
            image = np.sqrt(image**2 + (sigma * self._noise(random, "white", shape)) ** 2)
        blur = random.uniform(0.25, 0.72)
        thick_axis = random.choice(3, p=[0.2, 0.2, 0.6]) if random.random() < (0.6 if is_ct else 0.28) else None
        for axis in range(3):
            weights = ndimage.gaussian_filter1d(np.eye(shape[axis], dtype=np.float32), blur, mode="nearest")
            if axis == thick_axis:
                weights = _thick_slices(random, shape[axis])
            image = np.tensordot(image, weights, (0, 1))
        return np.maximum(image, 0) ** np.float32(np.exp(random.normal(0, 0.1)))


def _moved(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return matrix[:, :3] @ points + matrix[:, 3:]


def _unit(random: np.random.Generator, means: np.ndarray, channels: int, mass: int) -> float:
    """Return the intensity that Pial would scale to 1 before it runs the network with that many channels."""
    grey, white = means[Material.CORTEX], means[Material.WHITE]
    if channels > 1:
        return (0.65 * grey + 0.35 * white) / MEDIAN_TISSUE
    # A high percentile of the brain falls short of the CSF or of a tumour where that is bright but scarce.
    tissue = max(grey, white)
    brightest = max(means[Material.CSF], means[Material.OEDEMA] if mass in (ENHANCING, NOT_ENHANCING) else 0)
    return tissue + max(brightest - tissue, 0) * random.uniform(0.2, 1)


def _read(head: np.ndarray, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the head's channels at eight points round each place. A voxel's channels are read as one word."""
    return gather(head.view(np.int64)[..., 0], places, steps).view(np.int8).reshape(-1, 8, 8)


def _shrink_brain(
    random: np.random.Generator, voxels: np.ndarray, head: np.ndarray, places: np.ndarray, steps: np.ndarray
) -> None:
    """Change `voxels` so that the brain has sunk away from the vault, leaving CSF, as in severe atrophy."""
    inside = np.flatnonzero(voxels[:, 0, anatomy.SKULL] < 0)
    fixed = (anatomy.BRAIN_CENTRE + random.normal([0, -25, -35], 12)).astype(np.float32)[:, None]
    shrunk = _read(head, np.ascontiguousarray(fixed + (places[:, inside] - fixed) * random.uniform(1.02, 1.08)), steps)
    shrunk[..., anatomy.MATERIAL][shrunk[..., anatomy.SKULL] >= 0] = Material.CSF
    shrunk[..., anatomy.SKULL] = np.minimum(voxels[inside, :, anatomy.SKULL], -1)
    voxels[inside] = shrunk


def _draw_variation(random: np.random.Generator, stripped_share: float) -> Variation:
    # The label maps are of old people, so most heads are made younger: narrow sulci, and the skull close to the cortex.
    growth = random.uniform(-0.9, 1.3)
    return Variation(
        cortex_growth=growth,
        white_growth=0.4 * growth + random.uniform(-0.5, 0.4),
        ventricle_growth=random.uniform(1, 8) if random.random() < 0.12 else random.uniform(-3, 0.7),
        skull_growth=max(random.uniform(-1.5, 3), 0.0),
        dura=random.uniform(0, 3),
        falx=random.uniform(0, 1.2),
        sinus_radius=random.uniform(1.5, 6),
        inner_table=random.uniform(0, 2.5),
        skin=random.uniform(1, 3),
        scalp_fat=random.uniform(0, 7),
        marrow_level=random.uniform(-1.5, 2.5),
        fat_level=random.uniform(0, 1.8),
        vessel_level=random.uniform(1.3, 3.5),
        stripped_to=max(growth, 0) + 0.3 + random.exponential(2) if random.random() < stripped_share else 999.0,
        brain_texture=random.uniform(0, 0.035),
        head_texture=random.uniform(0.03, 0.22),
    )


def _thick_slices(random: np.random.Generator, size: int) -> np.ndarray:
    """Return the matrix that averages a line into slices 3 to 7 mm apart and interpolates it back."""
    step = random.uniform(3, 7) / VOXEL_MM
    apart = abs(np.arange(-random.uniform(0, step), size + step, step)[:, None] - np.arange(size))
    average = np.clip(step * random.uniform(0.7, 1) / 2 + 0.5 - apart, 1e-6, 1)
    average /= average.sum(axis=1, keepdims=True)
    return (np.maximum(1 - apart.T / step, 0) @ average).astype(np.float32)


def _field_of_view(random: np.random.Generator, shape: Shape) -> np.ndarray:
    """Return the voxels left by one or two tilted cuts, as when a scan stops short or the face is removed."""
    axes = np.ix_(*(np.arange(size, dtype=np.float32) - size / 2 for size in shape))
    direction = random.normal(0, 0.15, 3)
    axis = random.choice(3, p=[0.2, 0.2, 0.6])
    direction[axis] = 1
    height = sum(weight * along for weight, along in zip(direction.tolist(), axes, strict=True)) / shape[axis]
    low, high = (random.uniform(0.15, 0.65, 2)).tolist()
    return (height > -low) & (height < high)
