"""The inner loop of synthesis: a prepared head, varied in shape, drawn on a 2 mm grid with partial volume."""

from typing import NamedTuple

import numba
import numpy as np
from materials import CLASS_OF
from materials import Material as M

import anatomy

MM = 1 / anatomy.STEPS_PER_MM


class Variation(NamedTuple):
    """How a head differs from its label map. Lengths are in mm, and most vary from place to place."""

    cortex_growth: float  # into the CSF; atrophy if negative
    white_growth: float
    ventricle_growth: float
    skull_growth: float  # inwards
    dura: float
    falx: float
    sinus_radius: float
    inner_table: float
    skin: float
    scalp_fat: float
    marrow_level: float  # levels are thresholds on noise of unit deviation: the higher, the less
    fat_level: float
    white_lesion_level: float
    vessel_level: float
    lesion_kind: float  # NO_LESION, TUMOUR or CAVITY
    lesion_core: float  # as a share of the lesion's radius
    lesion_rim: float
    stripped_to: float  # the margin round the brain beyond which the scan is empty
    brain_texture: float
    head_texture: float


NO_LESION, TUMOUR, CAVITY = 0.0, 1.0, 2.0


@numba.njit(fastmath=True)
def gather(words: np.ndarray, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the values of the 3D array `words` at `places` (3, n) plus `steps` (8, 3), as (n, 8).

    This is a loop of its own so that the processor can wait for many memory reads at once.
    """
    found = np.empty((places.shape[1], 8), words.dtype)
    for i in range(places.shape[1]):
        for point in range(8):
            x = min(max(int(places[0, i] + steps[point, 0]), 0), words.shape[0] - 1)
            y = min(max(int(places[1, i] + steps[point, 1]), 0), words.shape[1] - 1)
            z = min(max(int(places[2, i] + steps[point, 2]), 0), words.shape[2] - 1)
            found[i, point] = words[np.uint64(x), np.uint64(y), np.uint64(z)]
    return found


@numba.njit(fastmath=True)
def render(
    voxels: np.ndarray, reach: np.ndarray, noise: np.ndarray, means: np.ndarray, variation: Variation
) -> tuple[np.ndarray, np.ndarray]:
    """Return the intensities of a patch, and the classes at eight points within each of its voxels.

    `voxels` (n, 8, 8) holds the prepared head's channels at those points, `reach` (n) the distance from the lesion's
    centre in radii, and `noise` (6, n) two fields each of broad, medium and fine noise.
    """
    count = len(voxels)
    image, classes = np.zeros(count, np.float32), np.zeros((count, 8), np.uint8)
    for i in range(count):
        broad, broad2, medium, medium2, fine, fine2 = (
            noise[0, i],
            noise[1, i],
            noise[2, i],
            noise[3, i],
            noise[4, i],
            noise[5, i],
        )
        fatty = min(max(0.5 + 1.2 * (0.8 * medium + 0.6 * fine - variation.fat_level), 0.0), 1.0)
        total = 0.0
        for point in range(8):
            material = np.int64(voxels[i, point, anatomy.MATERIAL])
            if material == M.AIR.value:
                continue
            pial, skull = voxels[i, point, anatomy.PIAL] * MM, voxels[i, point, anatomy.SKULL] * MM
            white = voxels[i, point, anatomy.WHITE] * MM
            if skull < 0 or CLASS_OF[material] > 0:
                ventricle = voxels[i, point, anatomy.VENTRICLE] * MM
                material = _vary_brain(material, pial, white, ventricle, skull, broad, medium, fine, variation)
                fold, sinus = voxels[i, point, anatomy.FOLD] * MM, voxels[i, point, anatomy.SINUS] * MM
                material = _add_meninges(material, skull, fold, sinus, broad2, medium2, fine2, variation)
                material = _add_lesion(material, reach[i], variation)
            else:
                material = _vary_head(material, skull, -voxels[i, point, anatomy.SKIN] * MM, broad, medium2, variation)
            kind = CLASS_OF[material]
            if kind <= M.DURA.value and pial > variation.stripped_to * (1 + 0.3 * broad):
                continue
            value = means[material]
            if material == M.MUSCLE.value:
                value += (means[M.FAT.value] - value) * fatty
            elif material == M.THALAMUS.value:  # it fades into the internal capsule
                value += (means[M.WHITE.value] - value) * max(0.6 - 0.12 * white, 0.0)
            elif material == M.CEREBELLAR_GREY.value:  # folia that the maps do not resolve
                value += (means[M.WHITE.value] - value) * max(0.4 - 0.1 * white + 0.2 * fine, 0.0)
            elif material == M.CORTEX.value:
                value += (means[M.WHITE.value] - value) * (0.08 * broad2 + 0.05 * medium)
            is_plain = kind >= M.LATERAL_VENTRICLE.value and kind != M.TUMOUR.value
            texture = variation.brain_texture if is_plain else variation.head_texture
            total += value * max(1 + 0.7 * texture * (fine2 + medium2), 0.0)
            classes[i, point] = kind
        image[i] = total / 8
    return image, classes


@numba.njit(forceinline=True, fastmath=True)
def _vary_brain(
    material: int,
    pial: float,
    white: float,
    ventricle: float,
    skull: float,
    broad: float,
    medium: float,
    fine: float,
    variation: Variation,
) -> int:
    """Move the cortex's two surfaces and the ventricles' walls, and scatter lesions in the white matter."""
    growth = variation.cortex_growth + 0.25 * broad
    if material == M.CSF.value and pial < growth and white < 4.5 + growth:
        return M.CORTEX.value
    if material == M.CEREBELLAR_CSF.value and pial < growth:
        return M.CEREBELLAR_GREY.value
    if material == M.CORTEX.value or material == M.CEREBELLAR_GREY.value:
        if pial > growth:
            return M.CSF.value
        if white < variation.white_growth:
            return M.WHITE.value if material == M.CORTEX.value else M.CEREBELLAR_WHITE.value
        return material
    wall = variation.ventricle_growth * (1 + 0.25 * broad)
    if material == M.LATERAL_VENTRICLE.value and ventricle > wall and white < 0.7 - wall:
        return M.WHITE.value
    if material == M.WHITE.value or material == M.WHITE_LESION.value:
        if ventricle < wall and skull < -12:
            return M.LATERAL_VENTRICLE.value
        if white > variation.white_growth and ventricle > 4:
            return M.CORTEX.value
        if (
            white < -1.5
            and 0.8 * medium + 0.6 * fine + max(1.5 - 0.2 * (ventricle - wall), 0.0) > variation.white_lesion_level
        ):
            return M.WHITE_LESION.value
    return material


@numba.njit(forceinline=True, fastmath=True)
def _add_meninges(
    material: int,
    skull: float,
    fold: float,
    sinus: float,
    broad: float,
    medium: float,
    fine: float,
    variation: Variation,
) -> int:
    """Put bone, dura, sinuses and small vessels in the place of outer CSF."""
    is_csf = material == M.CSF.value or material == M.CEREBELLAR_CSF.value
    if sinus < variation.sinus_radius * (1 + 0.2 * medium) and (is_csf or sinus < 0.6 * variation.sinus_radius):
        return M.SINUS.value
    if not is_csf:
        return material
    bone = variation.skull_growth * (1 + 0.3 * broad)
    if -skull < bone:
        return M.BONE.value
    if -skull < bone + variation.dura * (1 + 0.35 * medium) or fold < variation.falx * (1 + 0.6 * medium) - 0.2:
        return M.DURA.value
    return M.SINUS.value if fine > variation.vessel_level else material


@numba.njit(forceinline=True, fastmath=True)
def _add_lesion(material: int, reach: float, variation: Variation) -> int:
    """Draw a tumour with necrosis and oedema, or a cavity with a rim of gliosis."""
    if variation.lesion_kind == NO_LESION or reach > variation.lesion_rim:
        return material
    if reach > 1:
        return M.OEDEMA.value if CLASS_OF[material] == M.WHITE.value else material
    if CLASS_OF[material] == 0 or CLASS_OF[material] == M.DURA.value or material == M.LATERAL_VENTRICLE.value:
        return material
    if variation.lesion_kind == CAVITY:
        return M.CAVITY.value
    return M.NECROSIS.value if reach < variation.lesion_core else M.TUMOUR.value


@numba.njit(forceinline=True, fastmath=True)
def _vary_head(material: int, skull: float, depth: float, broad: float, medium: float, variation: Variation) -> int:
    """Vary the skull's marrow and the layers of the scalp. `depth` is the distance below the skin's surface."""
    if material == M.BONE.value or material == M.MARROW.value:
        level = (
            variation.marrow_level
            - 1.5 * (material == M.MARROW.value)
            + 0.5 * max(skull - 4.5, 0.0) * (material == M.BONE.value)
        )
        is_marrow = skull > variation.inner_table and 0.7 * (broad + medium) > level
        return M.MARROW.value if is_marrow else M.BONE.value
    if material == M.SKIN.value or material == M.MUSCLE.value:
        if depth < variation.skin:
            return M.SKIN.value
        return M.FAT.value if depth < variation.skin + variation.scalp_fat * (1 + 0.25 * broad) else M.MUSCLE.value
    return material
