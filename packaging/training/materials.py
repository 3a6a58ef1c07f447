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
    # From here on, a material is no class of its own.
    NECROSIS = 18
    OEDEMA = 19
    WHITE_LESION = 20
    VENTRAL_DIENCEPHALON = 21
    CHOROID_PLEXUS = 22
    CAVITY = 23
    CEREBELLAR_CSF = 24
    SINUS = 25
    INNER_ARTERY = 26
    VEIN = 27
    ARTERY = 28
    BONE = 29
    MARROW = 30
    MUSCLE = 31
    FAT = 32
    SKIN = 33
    EYE = 34
    MUCOSA = 35
    CORD = 36
    SPINAL_CSF = 37


CLASS_COUNT = Material.TUMOUR + 1
"""The network's classes are the first materials, in their order; AIR stands for all that is not inside the skull."""

CLASS_OF = np.zeros(len(Material), np.uint8)
CLASS_OF[:CLASS_COUNT] = range(CLASS_COUNT)
CLASS_OF[Material.NECROSIS] = Material.TUMOUR
CLASS_OF[[Material.OEDEMA, Material.WHITE_LESION, Material.VENTRAL_DIENCEPHALON]] = Material.WHITE
CLASS_OF[Material.CHOROID_PLEXUS] = Material.LATERAL_VENTRICLE
CLASS_OF[[Material.CAVITY, Material.CEREBELLAR_CSF]] = Material.CSF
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
