"""The mean intensity of each material in a synthetic scan: a varied copy of a real contrast, or a random one."""

import numpy as np
from materials import Material as M

# Ranges, in units of the brightest of CSF, cortex and white matter.
# fmt: off
RANGES = {
    #             T1            contrast T1   T2            FLAIR         PD            CT
    M.CSF:       [(0.03, 0.40), (0.05, 0.45), (0.85, 1.15), (0.03, 0.35), (0.70, 1.15), (0.05, 0.35)],
    M.CORTEX:    [(0.48, 0.82), (0.60, 0.88), (0.28, 0.65), (0.95, 1.05), (0.90, 1.00), (0.95, 1.05)],
    M.WHITE:     [(0.97, 1.03), (0.97, 1.03), (0.60, 0.85), (0.62, 0.92), (0.70, 0.90), (0.70, 0.92)],
    M.DURA:      [(0.20, 0.80), (0.50, 1.60), (0.05, 0.45), (0.15, 1.00), (0.30, 0.90), (1.00, 1.80)],
    M.SINUS:     [(0.20, 0.95), (1.00, 2.40), (0.02, 0.50), (0.05, 0.80), (0.05, 1.00), (1.00, 1.70)],
    M.ARTERY:    [(0.15, 1.70), (0.50, 2.50), (0.00, 0.15), (0.02, 0.30), (0.02, 0.40), (1.00, 1.60)],
    M.BONE:      [(0.02, 0.25), (0.02, 0.25), (0.00, 0.10), (0.02, 0.20), (0.02, 0.20), (2.50, 4.00)],
    M.MARROW:    [(0.25, 1.20), (0.30, 1.50), (0.08, 0.70), (0.15, 1.30), (0.25, 1.10), (2.50, 4.00)],
    M.MUSCLE:    [(0.30, 0.80), (0.50, 1.00), (0.08, 0.35), (0.25, 0.75), (0.45, 0.85), (1.00, 1.60)],
    M.FAT:       [(0.60, 2.00), (0.80, 2.40), (0.30, 1.20), (0.40, 1.60), (0.70, 1.50), (0.00, 0.05)],
    M.SKIN:      [(0.35, 1.10), (0.40, 1.20), (0.10, 0.50), (0.25, 0.90), (0.40, 1.00), (0.30, 1.60)],
    M.EYE:       [(0.08, 0.40), (0.08, 0.40), (0.80, 1.20), (0.03, 0.40), (0.70, 1.10), (0.10, 0.50)],
    M.MUCOSA:    [(0.35, 0.95), (0.80, 1.90), (0.20, 0.90), (0.40, 1.30), (0.60, 1.10), (0.70, 1.50)],
    M.OEDEMA:    [(0.50, 0.88), (0.55, 0.95), (0.35, 0.85), (1.15, 2.10), (0.90, 1.20), (0.45, 0.75)],
    M.TUMOUR:    [(0.40, 1.00), (1.15, 2.50), (0.15, 0.80), (0.90, 1.80), (0.80, 1.20), (0.60, 2.00)],
    M.NECROSIS:  [(0.20, 0.65), (0.30, 0.90), (0.50, 1.10), (0.55, 2.00), (0.80, 1.20), (0.30, 0.70)],
    M.INFARCT:   [(0.35, 0.75), (0.40, 0.80), (0.40, 0.85), (1.10, 1.80), (0.90, 1.20), (0.35, 0.70)],
    M.INFILTRATION: [(0.35, 0.75), (0.35, 0.85), (0.45, 1.00), (1.00, 2.00), (0.90, 1.20), (0.45, 0.80)],
    M.WHITE_LESION: [(0.40, 0.85), (0.50, 0.90), (0.30, 0.75), (1.10, 2.00), (0.95, 1.20), (0.45, 0.75)],
}
# fmt: on
"""In T2 the range of white matter is a share of the cortex, and a lesion's is the way from white matter to CSF."""

LESIONS = [M.OEDEMA, M.TUMOUR, M.NECROSIS, M.INFARCT, M.INFILTRATION, M.WHITE_LESION]

T1, CONTRAST_T1, T2, FLAIR, PD, CT, RANDOM = range(7)

WHITENESS = {
    M.CEREBELLAR_GREY: (-0.1, 0.35),
    M.CEREBELLAR_WHITE: (0.7, 1.05),
    M.BRAIN_STEM: (0.55, 1.0),
    M.VENTRAL_DIENCEPHALON: (0.65, 1.0),
    M.CORD: (0.4, 1.0),
    M.THALAMUS: (0.3, 0.65),
    M.CAUDATE: (0.05, 0.4),
    M.PUTAMEN: (0.2, 0.55),
    M.PALLIDUM: (0.6, 1.0),
    M.HIPPOCAMPUS: (-0.1, 0.2),
    M.AMYGDALA: (-0.05, 0.2),
    M.ACCUMBENS: (0.0, 0.25),
}
"""Where a structure's intensity lies between cortex (0) and white matter (1)."""


def draw_means(random: np.random.Generator, kind: int, flat_share: float) -> np.ndarray:
    """Return the mean intensity of every material in a kind of contrast.

    With probability `flat_share`, grey and white matter are more alike than usual, as in many clinical scans.
    """
    means = np.zeros(len(M), np.float32)
    for material, ranges in RANGES.items():
        means[material] = random.uniform(0, 1.5) if kind == RANDOM else random.uniform(*ranges[kind])
    if kind == T2:
        means[M.WHITE] *= means[M.CORTEX]
        means[LESIONS] = means[M.WHITE] + (means[M.CSF] - means[M.WHITE]) * means[LESIONS]
    if kind in (T1, CONTRAST_T1, FLAIR) and random.random() < flat_share:
        darker = M.WHITE if kind == FLAIR else M.CORTEX
        means[[darker, M.CSF]] += (1 - means[[darker, M.CSF]]) * random.uniform(0, [0.75, 0.4])
    if kind in (T1, CONTRAST_T1):
        means[M.CSF] = min(means[M.CSF], 0.58 * means[M.CORTEX])
    if kind == RANDOM:
        means[[M.CSF, M.CORTEX, M.WHITE]] = random.permutation(np.cumsum(random.uniform(0.1, 0.5, 3)))
        means[M.BONE] *= random.choice([0.15, 1])
    if kind == CT and random.random() < 0.7:  # Pial makes bone black if the values are Hounsfield units
        means[[M.BONE, M.MARROW]] = random.uniform(0, 0.15)
    if kind != CT and random.random() < 0.15:  # fat suppression
        means[[M.FAT, M.MARROW]] *= random.uniform(0.1, 0.5)

    grey, white = means[M.CORTEX], means[M.WHITE]
    for material, (low, high) in WHITENESS.items():
        iron = kind in (T2, FLAIR) and material in (M.PALLIDUM, M.PUTAMEN)
        means[material] = grey + (white - grey) * random.uniform(low, high * (1.8 if iron else 1))
    means[[M.LATERAL_VENTRICLE, M.OTHER_VENTRICLE, M.CAVITY]] = means[M.CSF] * random.uniform(0.85, 1.1)
    means[[M.CEREBELLAR_CSF, M.SPINAL_CSF]] = means[M.CSF]
    means[M.CSF] += (means[M.DURA] - means[M.CSF]) * max(random.uniform(-0.3, 0.3), 0)  # arachnoid and small veins
    means[M.CHOROID_PLEXUS] = means[M.CSF] + (means[M.MUCOSA] - means[M.CSF]) * random.uniform(0.3, 1)
    means[M.LINING] = white + (means[M.WHITE_LESION] - white) * random.uniform(0, 0.8)
    means[M.CAVITY] += (means[M.INFARCT] - means[M.CAVITY]) * max(random.uniform(-0.2, 0.25), 0)
    if kind == FLAIR:
        means[[M.HIPPOCAMPUS, M.AMYGDALA]] *= random.uniform(1, 1.15)
        means[M.OTHER_VENTRICLE] += max(random.uniform(-2, 1), 0)  # flowing CSF escapes the inversion
    means[M.VEIN], means[M.INNER_ARTERY] = means[M.SINUS], means[M.ARTERY]
    return means
