"""What kind of image a layer is. Until the user says, it is guessed from the header, the file's name and the voxels."""

from __future__ import annotations

import re
from weakref import WeakKeyDictionary

import numpy as np

from pial.intensities import is_hounsfield
from pial.io.details import description_of, has_contrast_agent, modality_of
from pial.io.suffixes import stem_of
from pial.spatial.grids import lattice_steps
from pial.study.layers import Layer
from pial.volume import Volume

T1, CONTRAST_T1, T2, FLAIR, DIFFUSION, CT, OTHER_IMAGE = "t1", "t1c", "t2", "flair", "diffusion", "ct", "other"
ROLES = {
    T1: "T1",
    CONTRAST_T1: "Contrast T1",
    T2: "T2",
    FLAIR: "FLAIR",
    DIFFUSION: "Diffusion",
    CT: "CT",
    OTHER_IMAGE: "Other",
}
"""The title of each role that a user can give a layer."""
ONCE_A_VISIT = (T1, CONTRAST_T1, T2, FLAIR)
"""The roles that a visit usually has one image of."""
MAP = "map"
"""The role of an image that an analysis computed."""

_START, _END = r"(?<![a-z\d])", r"(?![a-z])"
_WORDS = {
    DIFFUSION: rf"{_START}(dwi|dti|dmri|diff(usion)?){_END}",
    FLAIR: r"flair|tirm|dark.?fluid",
    T2: rf"{_START}(3d)?t2(?!\d)w?{_END}",
    T1: rf"{_START}(3d)?t1(?!\d)(w?(ce?|gd)|w)?|mp[-_ ]?2?rage|spgr|bravo|tfl|tfe",
    OTHER_IMAGE: rf"{_START}(pdw?|swi|adc|bold|asl|tof){_END}",
}
_ENHANCED = r"\+ ?c|c ?\+|t1w?(c|gd)|(?<![a-z])(gd|gad|gado|ce|km|post|contrast)(?![a-z])"
_NOT_AS_NAMED = {r"t1[-_ w]*(flair|tirm|dark.?fluid)": T1, r"t2[-_ ]?(\*|star)": OTHER_IMAGE}

_VOXEL_MM, _VAULT_MM, _SCALP_MM, _CORTEX_MM = 2.5, 75.0, 17.0, 8.0
_LARGEST_BRAIN_ML, _FEWEST_VOXELS = 2100.0, 2000
_DARK_FLUID, _BRIGHT_FLUID = 0.45, 1.6
"""Over the median brightness of the brain."""

_guessed: WeakKeyDictionary[Volume, str] = WeakKeyDictionary()


def role_of(layer: Layer) -> str:
    """Return the role that the layer was given, or else the guess."""
    return layer.role or guessed_role(layer.volume)


def guessed_role(volume: Volume) -> str:
    """Return an image's likeliest role. Contrast agent is told by the header or the name alone."""
    if volume not in _guessed:
        role = _stated_role(volume) or _apparent_role(volume)
        _guessed[volume] = CONTRAST_T1 if role == T1 and _is_enhanced(volume) else role
    return _guessed[volume]


def named_role(name: str) -> str:
    """Return the role that a file's name or a series description states, or ""."""
    patterns = {**_NOT_AS_NAMED, **{pattern: role for role, pattern in _WORDS.items()}}
    role = next((role for pattern, role in patterns.items() if re.search(pattern, name, re.IGNORECASE)), "")
    return CONTRAST_T1 if role == T1 and re.search(_ENHANCED, name, re.IGNORECASE) else role


def without_role_words(name: str) -> str:
    """Return what is left of a name without the words for its contrast, which is what one patient's files share."""
    rest, follows_t1 = [], False
    for word in re.findall(r"[^\W_]+", name.casefold()):
        # Before the contrast, "KM" or "post" may as well be initials or an operation.
        if any(re.fullmatch(pattern, word) for pattern in _WORDS.values()):
            follows_t1 = bool(re.fullmatch(_WORDS[T1], word))
        elif not (follows_t1 and re.fullmatch(f"c|{_ENHANCED}", word)):
            rest.append(word)
    return " ".join(rest)


def _names(volume: Volume) -> tuple[str, ...]:
    # A DICOM folder is often named after the patient, and says nothing of the series.
    return description_of(volume), "" if "dicom" in volume.source.header else stem_of(volume.source.path)


def _stated_role(volume: Volume) -> str:
    modality = modality_of(volume)
    if modality == "CT" or (not modality and is_hounsfield(volume.data)):
        return CT
    return OTHER_IMAGE if modality not in ("", "MR") else next(filter(None, map(named_role, _names(volume))), "")


def _is_enhanced(volume: Volume) -> bool:
    return has_contrast_agent(volume) or any(re.search(_ENHANCED, name, re.IGNORECASE) for name in _names(volume))


def _apparent_role(volume: Volume) -> str:
    """Tell T1, FLAIR and T2 by the upper brain, in which the most even tissue is white matter.

    White matter is brighter than most of the brain only on T1. Of the others, FLAIR has dark fluid and T2 bright.
    """
    from scipy import ndimage

    steps = lattice_steps(volume.spacing, _VOXEL_MM)
    values = np.nan_to_num(volume.data[tuple(slice(None, None, step) for step in steps)].astype(np.float32), posinf=0)
    spacing = np.multiply(steps, volume.spacing)
    head = ndimage.binary_closing(np.pad(values > 0.12 * np.percentile(values, 98), 3), iterations=2)
    head = np.stack([ndimage.binary_fill_holes(axial) for axial in np.moveaxis(head, 2, 0)], axis=2)
    depth = ndimage.distance_transform_edt(head, spacing)[3:-3, 3:-3, 3:-3]
    is_stripped = (values == 0).mean() > 0.55 and head.sum() * spacing.prod() / 1000 < _LARGEST_BRAIN_ML
    depth -= 2 if is_stripped else _SCALP_MM
    inner = depth > _CORTEX_MM
    if np.count_nonzero(inner) < _FEWEST_VOXELS:
        return OTHER_IMAGE
    inner[:, :, : max(np.flatnonzero(inner.any(axis=(0, 1)))[-1] - int(_VAULT_MM / spacing[2] - 4), 0)] = False
    if not (middle := float(np.median(values[inner]))) > 0:
        return OTHER_IMAGE
    values /= middle
    total, share = (ndimage.uniform_filter(image * (depth > 0), 13)[inner] for image in (values, np.float32(1)))
    gain = np.maximum(total / share, 1e-3)
    mean, square = (ndimage.uniform_filter(image, 3)[inner] for image in (values, values**2))
    spread, relative = (square - mean**2) / gain**2, values[inner] / gain
    if np.median(relative[spread <= np.percentile(spread, 20)]) > np.median(relative):
        return T1
    dark, bright = np.percentile(values[inner], (1, 95))
    return FLAIR if dark < _DARK_FLUID else T2 if bright > _BRIGHT_FLUID else OTHER_IMAGE
