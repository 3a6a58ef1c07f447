import nibabel as nib
import numpy as np
import pytest

from pial.analyses.regions.analysis import find_anatomy
from pial.analyses.regions.dkt import PRECENTRAL, REGIONS, region_volumes
from pial.analyses.regions.mni import resample_to_mni
from pial.analyses.regions.template import template_regions, template_tissues
from pial.errors import PialError
from pial.io import write_volume
from pial.spatial.resampling import sample
from pial.spatial.transforms import apply_affine, rigid_transform, translation
from pial.study.anatomy import LANDMARKS_MNI
from pial.volume import Volume

AFFINE = translation((-70, -130, -50)) @ np.diag([2.0, 2, 2, 1])
POSE = rigid_transform((-12, 14, -18), (18, 5, -8)) @ np.diag([1.08, 1.03, 1.1, 1])
LESION_AT = np.array([45, -25, 45])


def true_mni(points):
    return apply_affine(POSE, points + 3 * np.sin(np.asarray(points)[..., [1, 2, 0]] / 25))


@pytest.fixture(scope="module")
def patient():
    """The template, bent and tilted, with a large lesion that looks like CSF. It gives the scan, lesion and truth."""
    points = apply_affine(AFFINE, np.moveaxis(np.indices((86, 100, 80)), 0, -1))
    voxels = np.moveaxis(template_tissues().to_voxel(true_mni(points)), -1, 0)
    shade = sample(template_tissues().data, voxels, outside=0)
    lesion = np.linalg.norm(points - LESION_AT, axis=-1) < 20
    tissues = np.where(lesion, 1, np.digitize(shade, (0.01, 0.25, 0.75))).astype(np.uint8)
    return Volume.from_array(tissues, AFFINE), lesion, sample(template_regions().data, voxels, order=0)


@pytest.fixture(scope="module")
def anatomy(patient):
    scan, lesion, _ = patient
    return find_anatomy(scan, scan.data, lesion)


def test_the_gyri_get_their_names_and_sides(patient, anatomy):
    scan, lesion, truth = patient
    cortex = (scan.data == 2) & (truth > 0)
    assert np.mean(anatomy.regions[cortex] == truth[cortex]) > 0.85
    assert not anatomy.regions[lesion | (scan.data != 2)].any()
    left, right = (true_mni(scan.to_world(np.argwhere(anatomy.regions == side).mean(axis=0))) for side in PRECENTRAL)
    assert left[0] < -20 and right[0] > 20 and REGIONS[PRECENTRAL[0]].name == "Left precentral gyrus"
    assert not anatomy.doubt


def test_the_commissures_are_found(anatomy):
    for name in ("AC", "PC"):
        assert np.linalg.norm(true_mni(anatomy.landmarks()[name]) - LANDMARKS_MNI[name]) < 2


def test_a_lesion_does_not_drag_the_template(patient, anatomy):
    rim = LESION_AT + 24 * np.array([[-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, -1], [0, 0, 0]])
    assert np.linalg.norm(anatomy.to_mni.forward(rim) - true_mni(rim), axis=1).max() < 3


def test_mni_coordinates_come_back(anatomy):
    points = np.random.default_rng(0).uniform(-50, 50, (200, 3))
    assert np.abs(anatomy.to_mni.forward(anatomy.to_mni.backward(points)) - points).max() < 0.05


def test_a_scan_in_mni_space_looks_like_the_template_and_its_file_says_so(patient, anatomy, tmp_path):
    found, template = resample_to_mni(patient[0], anatomy.to_mni), template_tissues()
    assert np.corrcoef(found.data[:90:3].ravel(), template.data[:90:3].ravel())[0, 1] > 0.95
    write_volume(tmp_path / "mni.nii", found)
    assert nib.load(tmp_path / "mni.nii").header.get_value_label("sform_code") == "mni"


def test_the_lobes_add_up_to_their_regions(anatomy):
    volumes = region_volumes(anatomy.regions, 0.008)
    lobes = sum(volumes[lobe] for lobe in {region.lobe for region in REGIONS.values()})
    assert lobes == pytest.approx(np.count_nonzero(anatomy.regions) * 0.008)


def test_a_scan_without_a_brain_is_refused(patient):
    with pytest.raises(PialError, match="too little brain"):
        find_anatomy(patient[0], np.zeros(patient[0].shape, np.uint8))
