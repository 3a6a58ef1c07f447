"""What a synthetic head is made of, and which of the network's classes each material belongs to."""

from enum import IntEnum

import numpy as np


class Material(IntEnum):
    """A kind of voxel. Each has one mean intensity in a synthetic scan."""

    AIR = 0
    CSF = 1
    DURA = 2
    LATERAL_VENTRICLE = 3
    OTHER_VENTRICLE = 4
    CORTEX = 5
    WHITE = 6
    CEREBELLAR_GREY = 7
    CEREBELLAR_WHITE = 8
    BRAIN_STEM = 9
    THALAMUS = 10
    CAUDATE = 11
    PUTAMEN = 12
    PALLIDUM = 13
    HIPPOCAMPUS = 14
    AMYGDALA = 15
    ACCUMBENS = 16
    TUMOUR = 17
    OEDEMA = 18
    WHITE_LESION = 19
    INFARCT = 20  # dead or scarred tissue that has not turned to fluid
    CAVITY = 21
    # From here on, a material is no class of its own.
    NECROSIS = 22
    INFILTRATION = 23  # tumour that does not enhance
    LINING = 24  # of the ventricles
    VENTRAL_DIENCEPHALON = 25
    CHOROID_PLEXUS = 26
    CEREBELLAR_CSF = 27
    SINUS = 28
    INNER_ARTERY = 29
    VEIN = 30
    ARTERY = 31
    BONE = 32
    MARROW = 33
    MUSCLE = 34
    FAT = 35
    SKIN = 36
    EYE = 37
    MUCOSA = 38
    CORD = 39
    SPINAL_CSF = 40


CLASS_COUNT = Material.CAVITY + 1
"""The network's classes are the first materials, in their order; AIR stands for all that is not inside the skull."""

CLASS_OF = np.zeros(len(Material), np.uint8)
CLASS_OF[:CLASS_COUNT] = range(CLASS_COUNT)
CLASS_OF[Material.NECROSIS] = Material.TUMOUR
CLASS_OF[Material.INFILTRATION] = Material.OEDEMA
CLASS_OF[[Material.LINING, Material.VENTRAL_DIENCEPHALON]] = Material.WHITE
CLASS_OF[Material.CHOROID_PLEXUS] = Material.LATERAL_VENTRICLE
CLASS_OF[Material.CEREBELLAR_CSF] = Material.CSF
CLASS_OF[[Material.SINUS, Material.INNER_ARTERY]] = Material.DURA

LABEL_IDS = {
    Material.AIR: [0],
    Material.CSF: [24, 72],
    Material.LATERAL_VENTRICLE: [4, 43],
    Material.OTHER_VENTRICLE: [5, 44, 14, 15, 137, 164],
    Material.CORTEX: [3, 42],
    Material.WHITE: [2, 41, 30, 62],
    Material.CEREBELLAR_GREY: [8, 47],
    Material.CEREBELLAR_WHITE: [7, 46],
    Material.BRAIN_STEM: [16],
    Material.THALAMUS: [10, 49],
    Material.CAUDATE: [11, 50],
    Material.PUTAMEN: [12, 51],
    Material.PALLIDUM: [13, 52],
    Material.HIPPOCAMPUS: [17, 53],
    Material.AMYGDALA: [18, 54],
    Material.ACCUMBENS: [26, 58],
    Material.WHITE_LESION: [25, 57, 77],
    Material.VENTRAL_DIENCEPHALON: [28, 60],
    Material.CHOROID_PLEXUS: [31, 63, 136, 163],
    Material.VEIN: [514],
    Material.ARTERY: [502],
    Material.BONE: [515],
    Material.MARROW: [516],
    Material.SKIN: [511],
    Material.EYE: [506],
    Material.MUCOSA: [509, 508],
    Material.CORD: [512, 530, 85],
}
"""The label maps' ids for each material. Any other id is muscle."""
