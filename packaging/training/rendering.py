"""The inner loop of synthesis: a prepared head, varied in shape, drawn on a 2 mm grid with partial volume."""

from typing import NamedTuple

import numba
import numpy as np
from disease import ENHANCING, FAR_MM, NEW_INFARCT, NO_MASS, NOT_ENHANCING, OLD_INFARCT, Disease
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
    vessel_level: float
    stripped_to: float  # the margin round the brain beyond which the scan is empty
    brain_texture: float
    head_texture: float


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
    voxels: np.ndarray,
    lesions: np.ndarray,
    noise: np.ndarray,
    means: np.ndarray,
    variation: Variation,
    disease: Disease,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a patch's intensities in two contrasts (2, n), and the classes at eight points within each voxel.

    `voxels` (n, 8, 8) holds the prepared head's channels at those points. `lesions` (2, n) holds the distance outside
    the large lesion in mm, and the share of white-matter lesion. `noise` (6, n) holds two fields each of broad, medium
    and fine noise, and `means` (2, materials) the two contrasts.
    """
    count = len(voxels)
    image, classes = np.zeros((2, count), np.float32), np.zeros((count, 8), np.uint8)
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
        first, second = 0.0, 0.0
        for point in range(8):
            material = np.int64(voxels[i, point, anatomy.MATERIAL])
            if material == M.AIR.value:
                continue
            pial, skull = voxels[i, point, anatomy.PIAL] * MM, voxels[i, point, anatomy.SKULL] * MM
            white = voxels[i, point, anatomy.WHITE] * MM
            # A point's intensity lies `share` of the way from its material's to another's.
            other, share = material, 0.0
            if skull < 0 or CLASS_OF[material] > 0:
                ventricle = voxels[i, point, anatomy.VENTRICLE] * MM
                wall = variation.ventricle_growth * (1 + 0.25 * broad)
                if disease.mass > NOT_ENHANCING and disease.mass != NEW_INFARCT:  # lost tissue draws the ventricle out
                    wall += 0.25 * disease.oedema * max(1 - max(lesions[0, i], 0.0) / 25, 0.0)
                material = _vary_brain(material, pial, white, ventricle, wall, skull, broad, variation)
                fold, sinus = voxels[i, point, anatomy.FOLD] * MM, voxels[i, point, anatomy.SINUS] * MM
                material = _add_meninges(material, skull, fold, sinus, broad2, medium2, fine2, variation)
                is_plaque = lesions[1, i] > (point + 0.5) / 8
                material = _add_white_lesion(
                    material, is_plaque, white, ventricle - wall, broad2, medium, fine, disease
                )
                if material == M.WHITE_LESION.value:
                    other, share = M.WHITE.value, _unit(disease.mottle * (1 + medium2) + 0.1 * broad2)
                if disease.mass != NO_MASS and lesions[0, i] < 50:
                    material, other, share = _add_mass(
                        material, other, share, lesions[0, i], broad2, medium, medium2, fine, disease
                    )
            else:
                material = _vary_head(material, skull, -voxels[i, point, anatomy.SKIN] * MM, broad, medium2, variation)
            kind = CLASS_OF[material]
            if kind <= M.DURA.value and pial > variation.stripped_to * (1 + 0.3 * broad):
                continue
            if material == M.MUSCLE.value:
                other, share = M.FAT.value, fatty
            elif share == 0:
                other = M.WHITE.value
                if material == M.THALAMUS.value:  # it fades into the internal capsule
                    share = max(0.6 - 0.12 * white, 0.0)
                elif material == M.CEREBELLAR_GREY.value:  # folia that the maps do not resolve
                    share = max(0.4 - 0.1 * white + 0.2 * fine, 0.0)
                elif material == M.CORTEX.value:
                    share = 0.08 * broad2 + 0.05 * medium
                elif material == M.WHITE.value:  # tracts and diffuse change, too faint to be called lesions
                    other, share = M.WHITE_LESION.value, 0.25 * disease.mottle * max(broad2 + 0.7 * medium, -0.5)
            is_plain = kind >= M.LATERAL_VENTRICLE.value and kind != M.TUMOUR.value
            texture = 0.7 * (variation.brain_texture if is_plain else variation.head_texture)
            gain = max(1 + texture * (fine2 + medium2), 0.0)
            first += gain * (means[0, material] + share * (means[0, other] - means[0, material]))
            second += gain * (means[1, material] + share * (means[1, other] - means[1, material]))
            classes[i, point] = kind
        image[0, i], image[1, i] = first / 8, second / 8
    return image, classes


@numba.njit(forceinline=True, fastmath=True)
def _unit(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@numba.njit(forceinline=True, fastmath=True)
def _vary_brain(
    material: int,
    pial: float,
    white: float,
    ventricle: float,
    wall: float,
    skull: float,
    broad: float,
    variation: Variation,
) -> int:
    """Move the cortex's two surfaces and the ventricles' walls, the latter by `wall` mm."""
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
    if material == M.LATERAL_VENTRICLE.value and ventricle > wall and white < 0.7 - wall:
        return M.WHITE.value
    if material == M.WHITE.value or material == M.WHITE_LESION.value:
        if ventricle < wall and skull < -12:
            return M.LATERAL_VENTRICLE.value
        if white > variation.white_growth and ventricle > 4:
            return M.CORTEX.value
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
def _add_white_lesion(
    material: int,
    is_plaque: bool,
    white: float,
    ventricle: float,
    broad: float,
    medium: float,
    fine: float,
    disease: Disease,
) -> int:
    """Draw plaques of MS, the patches and caps of small-vessel disease, and the healthy lining of the ventricles."""
    if material == M.WHITE_LESION.value and disease.white_lesion_level == FAR_MM:  # the label map's own
        material = M.WHITE.value
    is_white = material == M.CEREBELLAR_WHITE.value or material == M.BRAIN_STEM.value or material == M.WHITE.value
    if is_plaque and is_white:
        return M.WHITE_LESION.value
    if material != M.WHITE.value:
        return material
    pull = disease.ventricle_pull * max(1 - ventricle / disease.pull_reach, 0.0)
    if (
        white < -1.5 or ventricle < 3
    ) and 0.5 * broad + 0.75 * medium + 0.4 * fine + pull > disease.white_lesion_level + 0.5:
        return M.WHITE_LESION.value
    return M.LINING.value if ventricle < disease.lining * (1 + 0.4 * medium) else material


@numba.njit(forceinline=True, fastmath=True)
def _add_mass(
    material: int,
    other: int,
    share: float,
    distance: float,
    broad: float,
    medium: float,
    medium2: float,
    fine: float,
    disease: Disease,
) -> tuple[int, int, float]:
    """Draw a tumour with its oedema, an infarct, or a cavity with its gliosis. `distance` is negative inside it."""
    kind = CLASS_OF[material]
    if kind == 0 or kind == M.DURA.value or kind == M.LATERAL_VENTRICLE.value:
        return material, other, share
    is_fluid = kind == M.CSF.value or kind == M.OTHER_VENTRICLE.value
    is_white = kind == M.WHITE.value or kind == M.WHITE_LESION.value or kind == M.CEREBELLAR_WHITE.value
    patchy = 0.8 * medium2 + 0.6 * fine
    mottle = _unit(disease.mottle * (1 + medium))
    if disease.mass == NEW_INFARCT:
        if distance < 0 and not is_fluid:
            return M.INFARCT.value, material, mottle
        return material, other, share
    if disease.mass > NOT_ENHANCING:
        depth = disease.rim * (1 + 0.4 * medium) * (1.0 if is_white else 0.35)
        if distance < -depth or (distance < -1 and is_fluid):
            if kind == M.CORTEX.value and disease.mass == OLD_INFARCT and broad + medium > 2 * disease.solid_level:
                return M.INFARCT.value, material, 0.6  # Ribbons of cortex often survive.
            return M.CAVITY.value, M.INFARCT.value, _unit(0.5 * (patchy - disease.solid_level + 0.4))
        if distance < 0.4 * depth and not is_fluid:
            return M.INFARCT.value, material, _unit(mottle + 0.06 * distance)
        return material, other, share

    if distance < 0 and disease.mass == ENHANCING:
        inward = min(-distance - disease.rim * (1 + 0.45 * medium), 3 * (disease.solid_level - patchy))
        return M.TUMOUR.value, M.NECROSIS.value, max(_unit(0.5 + 0.5 * inward), mottle)
    if distance < -2 and patchy > disease.solid_level:
        return M.TUMOUR.value, M.INFILTRATION.value, mottle
    if distance < 0 and (distance < -3 or not is_fluid):
        if not is_white and not is_fluid and distance > -disease.softness:
            return M.OEDEMA.value, material, _unit(mottle + 0.35 + 0.35 * distance / disease.softness)
        return M.OEDEMA.value, M.INFILTRATION.value, _unit(-distance / 10 + 2 * disease.mottle * medium2)
    reach = disease.oedema * (1 + 0.4 * broad + 0.15 * medium2) * (1.0 if disease.mass == ENHANCING else 0.5)
    if is_fluid:  # swelling closes the sulci nearby
        return (M.CORTEX.value if distance < 0.5 * reach and kind == M.CSF.value else material), other, share
    swollen = _unit(0.5 + (reach - distance - (0.0 if is_white else disease.grey_barrier)) / disease.softness)
    if swollen > 0.4:
        return (
            M.OEDEMA.value,
            material,
            1 - swollen * (1 - mottle) * (1.0 if is_white else 1 - 0.03 * disease.grey_barrier),
        )
    if swollen > 0:
        return material, M.OEDEMA.value, 0.7 * swollen
    return material, other, share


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
