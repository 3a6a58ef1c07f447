"""Synthetic scans with known classes, in the manner of SynthSeg (Billot 2023) and SynthStrip (Hoopes 2022)."""

import numpy as np
from contrasts import CT, draw_contrast
from materials import Material
from rendering import CAVITY, NO_LESION, TUMOUR, Variation, gather, render
from scipy import ndimage
from scipy.spatial.transform import Rotation

import anatomy
from pial.priors.network import BRIGHTEST, VOXEL_MM

_TILE = 128
_CORNERS = np.array(list(np.ndindex(2, 2, 2))) - 0.5

Shape = tuple[int, int, int]


class Synthesiser:
    """Draws patches of scans from prepared heads."""

    def __init__(self, heads: list[np.ndarray], seed: int) -> None:
        self._heads = heads
        spectrum = np.fft.rfftn(np.random.default_rng(seed).normal(size=(_TILE,) * 3))
        self._tiles = {}
        for name, sigma in {"gain": 22, "broad": 9, "medium": 2.2, "fine": 0.8, "white": 0}.items():
            tile = np.fft.irfftn(ndimage.fourier_gaussian(spectrum, sigma, _TILE))
            self._tiles[name] = np.tile(((tile - tile.mean()) / tile.std()).astype(np.float32), (2, 2, 2))

    def draw(self, random: np.random.Generator, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        """Return a patch of `shape` voxels of 2 mm, and the classes at eight points within each voxel."""
        head = self._heads[random.integers(len(self._heads))]
        places, matrix = self._place(random, shape)
        variation = _draw_variation(random)
        reach = self._place_lesion(random, shape, head, places, variation)
        kind, means = draw_contrast(random)
        noise = np.stack([self._noise(random, name, shape) for name in ("broad", "medium", "fine") for _ in "12"])
        steps = (_CORNERS / 2 @ matrix.T).astype(np.float32)
        voxels = _read(head, places, steps)
        if random.random() < 0.2:
            _shrink_brain(random, voxels, head, places, steps)
        image, classes = render(voxels, reach, noise.reshape(6, -1), means, variation)
        image, classes = image.reshape(shape), classes.reshape(*shape, 8)

        kept = image > 0 if variation.stripped_to < 99 else np.ones(shape, bool)
        if kind != CT:
            image *= self._gain(random, shape, places)
        image = self._acquire(random, image, is_ct=kind == CT)
        if random.random() < 0.25:
            in_view = _field_of_view(random, shape)
            kept &= in_view
            classes[~in_view] = 0
        image = np.clip(image * kept * np.float32(np.exp(random.normal(0, 0.12))), 0, BRIGHTEST)
        return image, classes

    def _noise(self, random: np.random.Generator, name: str, shape: Shape) -> np.ndarray:
        """Return noise of unit deviation, cut from a stored tile: filtering it anew would cost more than the rest."""
        corner = random.integers(_TILE, size=3)
        patch = self._tiles[name][tuple(slice(start, start + size) for start, size in zip(corner, shape, strict=True))]
        return patch * np.float32(random.choice([-1, 1]))

    def _place(self, random: np.random.Generator, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        """Return where each voxel lies in the prepared head, and the linear part of that mapping."""
        turn = Rotation.from_rotvec(random.normal(0, [10, 5, 5]), degrees=True).as_matrix()
        matrix = turn * VOXEL_MM * np.exp(random.normal(-0.01, 0.06) + random.normal(0, 0.045, 3))
        matrix[:, 0] *= random.choice([-1, 1])
        room = np.maximum(np.array([165, 195, 175]) - VOXEL_MM * np.array(shape), 16) / 2
        centre = anatomy.BRAIN_CENTRE + random.uniform(-room, room) - [0, 0, 8]
        if random.random() < 0.12:  # a box that was badly placed, mostly over the face and neck
            centre += random.normal([0, 10, -35], 20)
        axes = np.ix_(*(np.arange(size, dtype=np.float32) - size / 2 for size in shape))
        bend, ripple = random.uniform(0, 2.8), random.uniform(0, 0.45)
        places = np.empty((3, *shape), np.float32)
        for axis, (row, start) in enumerate(zip(matrix.tolist(), centre.tolist(), strict=True)):
            places[axis] = start + row[0] * axes[0] + row[1] * axes[1] + row[2] * axes[2]
            places[axis] += bend * self._noise(random, "broad", shape) + ripple * self._noise(random, "medium", shape)
        return places.reshape(3, -1), matrix

    def _place_lesion(
        self, random: np.random.Generator, shape: Shape, head: np.ndarray, places: np.ndarray, variation: Variation
    ) -> np.ndarray:
        """Return each voxel's distance from the lesion in radii. A tumour also displaces `places`."""
        if variation.lesion_kind == NO_LESION:
            return np.zeros(places.shape[1], np.float32)
        centre = anatomy.BRAIN_CENTRE
        for _ in range(20):
            centre = np.clip(places[:, random.integers(places.shape[1])].astype(int), 0, np.array(anatomy.SHAPE) - 1)
            if head[(*centre, anatomy.PIAL)] < 0:
                break
        radius = random.uniform(7, 30 if variation.lesion_kind == TUMOUR else 42)
        offsets = places - centre[:, None].astype(np.float32)
        scaled = offsets / (radius * np.exp(random.normal(0, 0.2, (3, 1)))).astype(np.float32)
        reach = np.sqrt(np.einsum("ij,ij->j", scaled, scaled))
        if variation.lesion_kind == TUMOUR:
            places -= offsets * (random.uniform(0, 0.5) * np.exp(-0.6 * reach**2))
        return reach + random.uniform(0.03, 0.2) * self._noise(random, "medium", shape).ravel()

    def _gain(self, random: np.random.Generator, shape: Shape, places: np.ndarray) -> np.ndarray:
        """Return a smooth gain field. Coils and high fields also make the centre differ from the periphery."""
        offsets = places - anatomy.BRAIN_CENTRE[:, None].astype(np.float32)
        outwards = np.minimum(np.einsum("ij,ij->j", offsets, offsets).reshape(shape) / 80**2, 2) - 0.4
        log_gain = random.normal(-0.04, 0.16) * outwards + random.normal(0, 0.12) * self._noise(random, "gain", shape)
        return np.exp(log_gain + random.uniform(0, 0.03) * self._noise(random, "broad", shape))

    def _acquire(self, random: np.random.Generator, image: np.ndarray, *, is_ct: bool) -> np.ndarray:
        """Add what a scanner does: ghosts, noise, blur and thick slices."""
        shape = image.shape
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


def _draw_variation(random: np.random.Generator) -> Variation:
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
        white_lesion_level=random.uniform(1.3, 3.2) if random.random() < 0.3 else 99.0,
        vessel_level=random.uniform(1.3, 3.5),
        lesion_kind=float(random.choice([NO_LESION, TUMOUR, CAVITY], p=[0.72, 0.16, 0.12])),
        lesion_core=random.uniform(-0.3, 0.9),
        lesion_rim=random.uniform(1, 1.7),
        stripped_to=max(growth, 0) + 0.3 + random.exponential(2) if random.random() < 0.13 else 999.0,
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
