"""Reading diffusion series and streamlines."""

import struct

import nibabel as nib
import numpy as np
import pytest
from pydicom import uid

from dicom_series import LPS, TILTED, classic_slices, enhanced, item, numbered_voxels, save
from diffusion_phantom import spread_directions
from pial.errors import PialError
from pial.io.choices import ChoiceNeeded
from pial.io.diffusion import read_diffusion
from pial.io.streamlines import read_streamlines, write_streamlines
from pial.volume import Volume

VECTORS = np.vstack([np.zeros(3), spread_directions(8)])
B_VALUES = np.array([0.0] + [1000] * 8)
AXIAL = np.diag([-2.0, -2, 2, 1])


def assert_same_axes(found, expected):
    """A gradient and its opposite weight alike."""
    np.testing.assert_allclose(np.abs((found * expected).sum(axis=1)), expected.any(axis=1), atol=1e-3)


def nifti(folder, affine=AXIAL, b_values=B_VALUES, vectors=VECTORS):
    data = np.stack([numbered_voxels() + 1000 * index for index in range(len(b_values))], axis=-1)
    nib.save(nib.Nifti1Image(data.astype(np.uint16), affine), folder / "dwi.nii.gz")
    np.savetxt(folder / "dwi.bval", [b_values], "%g")
    np.savetxt(folder / "dwi.bvec", vectors.T, "%.6f")
    return folder / "dwi.nii.gz"


@pytest.mark.parametrize("first_axis", [-2, 2])
def test_the_same_bvec_holds_whichever_way_the_first_axis_is_stored(tmp_path, first_axis):
    series = read_diffusion(nifti(tmp_path, np.diag([first_axis, 2, 2, 1])))
    assert_same_axes(series.gradients.directions, VECTORS * (-1, 1, 1))
    assert (series.volume.data[..., 5] - series.volume.data[..., 0] == 5000).all()


def test_the_vectors_of_a_sagittal_series_follow_its_voxel_axes(tmp_path):
    sagittal = np.array([[0, 0, -2, 0], [-2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 0, 1]])
    first, second, third = VECTORS.T
    directions = read_diffusion(nifti(tmp_path, sagittal)).gradients.directions
    assert_same_axes(directions, np.column_stack([-third, first, second]))


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: "\n".join(" ".join(column) for column in zip(*map(str.split, text.splitlines()), strict=True)),
        lambda text: "\ufeff# directions\r\n" + text.replace(" ", "\t").replace("\n", "\r\n") + "\r\n",
        lambda text: text.replace(" ", ","),
        lambda text: text.replace(" ", ", "),
        lambda text: text.replace(" ", ";").replace(".", ","),
        lambda text: text.replace(".", ","),
        lambda text: "\n".join("NaN " + line.partition(" ")[2] for line in text.splitlines()),
    ],
)
def test_a_bvec_is_read_however_it_was_saved(tmp_path, rewrite):
    path = nifti(tmp_path)
    expected, bvec = read_diffusion(path).gradients.directions, tmp_path / "dwi.bvec"
    bvec.write_bytes(rewrite(bvec.read_text()).encode())
    np.testing.assert_array_equal(read_diffusion(path).gradients.directions, expected)


def test_a_trace_image_is_left_out_and_a_short_vector_lowers_its_b_value(tmp_path):
    vectors = np.vstack([VECTORS, VECTORS[1] / 2, np.zeros(3)])
    series = read_diffusion(nifti(tmp_path, b_values=[*B_VALUES, 1000, 1000], vectors=vectors))
    np.testing.assert_allclose(series.gradients.b_values, [*B_VALUES, 250], rtol=1e-4)
    assert series.volume.data.shape[3] == 10


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda folder: (folder / "dwi.bvec").unlink(), "needs the file dwi.bvec"),
        (lambda folder: (folder / "dwi.bval").write_text("0 1000"), "has 2 b-values, but the image has 9"),
        (lambda folder: (folder / "dwi.bval").write_text("0" + " 1" * 8), "in s/mm²"),
        (lambda folder: (folder / "dwi.bval").write_text("0 x" + " 1000" * 7), "line 1 has “x”"),
        (lambda folder: np.savetxt(folder / "dwi.bvec", VECTORS.T[:2]), "needs three rows of 9"),
        (lambda folder: nifti(folder, vectors=VECTORS * (1, 1, 0)), "spread over the sphere"),
        (lambda folder: nifti(folder, b_values=B_VALUES[1:], vectors=VECTORS[1:]), "no volume without"),
    ],
)
def test_a_table_that_cannot_give_tensors_is_refused_with_the_cause(tmp_path, spoil, cause):
    path = nifti(tmp_path)
    spoil(tmp_path)
    with pytest.raises(PialError, match=cause):
        read_diffusion(path)


def siemens(dataset, b_value, vector):
    dataset.Manufacturer = "SIEMENS"
    block = dataset.private_block(0x0019, "SIEMENS MR HEADER", create=True)
    block.add_new(0x0C, "IS", int(b_value))
    if vector.any():
        block.add_new(0x0E, "FD", vector.tolist())


def siemens_without_types(dataset, b_value, vector):
    """As an archive leaves it that has dropped the private creator."""
    dataset.Manufacturer = "Siemens Healthineers"
    dataset.add_new(0x0019100C, "UN", f"{b_value:<4.0f}".encode())
    dataset.add_new(0x0019100E, "UN", struct.pack("<3d", *vector))


def philips(dataset, b_value, vector):
    dataset.Manufacturer = "Philips Medical Systems"
    dataset.private_block(0x2001, "Philips Imaging DD 001", create=True).add_new(0x03, "FL", b_value)
    for element, part in enumerate(vector, 0xB0):
        dataset.private_block(0x2005, "Philips MR Imaging DD 001", create=True).add_new(element, "FL", part)


def toshiba(dataset, b_value, vector):
    dataset.Manufacturer = "TOSHIBA_MEC"
    if b_value:
        dataset.DiffusionBValue, dataset.DiffusionGradientOrientation = b_value, vector.tolist()


def ge(dataset, b_value, vector):
    dataset.Manufacturer = "GE MEDICAL SYSTEMS"
    dataset.private_block(0x0043, "GEMS_PARM_01", create=True).add_new(0x39, "IS", [10**9 + int(b_value), 8, 0, 0])
    for element, part in enumerate(vector, 0xBB):
        dataset.private_block(0x0019, "GEMS_ACQU_01", create=True).add_new(element, "DS", f"{part:.6f}")


def canon(dataset, b_value, vector):
    dataset.Manufacturer = "CANON_MEC"
    if b_value:
        dataset.DiffusionBValue, dataset.ImageComments = b_value, "b=1000({:.3f},{:.3f},{:.3f})".format(*vector)


def dicom(state_gradient, affine=TILTED, b_values=B_VALUES, vectors=VECTORS, **attributes):
    """Volume n holds the numbered voxels plus 1000 n."""
    slices, series = [], uid.generate_uid(None)
    for index, (b_value, vector) in enumerate(zip(b_values, vectors, strict=True)):
        for dataset in classic_slices(numbered_voxels() + 1000 * index, affine, SeriesInstanceUID=series, **attributes):
            state_gradient(dataset, float(b_value), vector)
            dataset.InstanceNumber = len(slices) + 1
            slices.append(dataset)
    return slices


def assert_volumes_have_their_gradients(series, expected):
    which = series.volume.data // 1000
    assert (which == which[0, 0, 0]).all()
    assert_same_axes(series.gradients.directions, expected[which[0, 0, 0]])
    np.testing.assert_array_equal(series.gradients.b_values, B_VALUES[which[0, 0, 0]])


@pytest.mark.parametrize("vendor", [siemens, siemens_without_types, philips, toshiba])
def test_directions_in_the_patients_axes_are_read_in_any_order_of_images(tmp_path, vendor):
    slices = dicom(vendor, b_values=[*B_VALUES, 1000], vectors=np.vstack([VECTORS, np.zeros(3)]))
    for dataset, number in zip(slices, np.random.default_rng(0).permutation(len(slices)), strict=True):
        dataset.InstanceNumber = number + 1
    series = read_diffusion(save(tmp_path, slices))
    assert series.volume.data.shape[3] == 9 and not series.gradients.is_ambiguous
    assert_volumes_have_their_gradients(series, VECTORS @ LPS[:3, :3])


@pytest.mark.parametrize("as_matrix", [False, True])
def test_an_enhanced_file_states_each_frames_gradient(tmp_path, as_matrix):
    whole = enhanced(dicom(lambda *_: None))
    for place, groups in enumerate(whole.PerFrameFunctionalGroupsSequence):
        b_value, vector = float(B_VALUES[place // 8]), VECTORS[place // 8]
        stated = item(DiffusionBValue=b_value, DiffusionDirectionality="DIRECTIONAL" if b_value else "NONE")
        if as_matrix:
            pairs = ((a, b) for a in range(3) for b in range(a, 3))
            matrix = {f"DiffusionBValue{'XYZ'[a]}{'XYZ'[b]}": b_value * vector[a] * vector[b] for a, b in pairs}
            stated.DiffusionBMatrixSequence = [item(**matrix)]
        else:
            stated.DiffusionGradientDirectionSequence = [item(DiffusionGradientOrientation=vector.tolist())]
        groups.MRDiffusionSequence = [stated]
    assert_volumes_have_their_gradients(read_diffusion(save(tmp_path, [whole])), VECTORS @ LPS[:3, :3])


@pytest.mark.parametrize(
    ("vendor", "phase", "order", "signs"),
    [
        (ge, "COL", [0, 1, 2], (1, 1, 1)),
        (ge, "ROW", [1, 0, 2], (1, -1, 1)),
        (canon, "COL", [1, 0, 2], (1, 1, 1)),
        (canon, "ROW", [0, 1, 2], (1, -1, 1)),
    ],
)
def test_directions_along_the_encoding_axes_become_those_of_dcm2niix(tmp_path, vendor, phase, order, signs):
    series = read_diffusion(save(tmp_path, dicom(vendor, AXIAL, InPlanePhaseEncodingDirection=phase)))
    assert series.gradients.is_ambiguous
    assert_volumes_have_their_gradients(series, VECTORS[:, order] * signs)


def test_of_a_whole_examination_only_the_diffusion_series_count(tmp_path):
    save(tmp_path / "t1", classic_slices(numbered_voxels()))
    save(tmp_path / "fmri", dicom(lambda *_: None, SeriesNumber=4))
    with pytest.raises(PialError, match="no series states its diffusion gradients"):
        read_diffusion(tmp_path)
    save(tmp_path / "dti", dicom(siemens, SeriesNumber=5))
    assert read_diffusion(tmp_path).volume.data.shape[3] == 9
    save(tmp_path / "again", dicom(siemens, SeriesNumber=6))
    with pytest.raises(ChoiceNeeded) as needed:
        read_diffusion(tmp_path)
    assert [choice.key for choice in needed.value.choices] == ["5", "6"]
    assert read_diffusion(tmp_path, series="6").volume.data.shape[3] == 9


def test_a_volume_that_lacks_a_slice_is_left_out_with_a_warning(tmp_path):
    slices = dicom(siemens)
    del slices[3 * 8 + 2]
    series = read_diffusion(save(tmp_path, slices))
    assert series.volume.warnings == ("1 of the series' 9 volumes lack slices, and are left out.",)
    assert 3 not in series.volume.data // 1000
    assert_volumes_have_their_gradients(series, VECTORS @ LPS[:3, :3])


@pytest.mark.parametrize("case", ["canon", "siemens-sag"])
def test_real_series_read_as_dcm2niix_converts_them(reference_data, case):
    folder = reference_data / "diffusion" / case
    ours, theirs = read_diffusion(folder / "dicom.tar.xz"), read_diffusion(folder / "scan.nii.gz")
    assert_same_axes(ours.gradients.directions, theirs.gradients.directions)
    np.testing.assert_allclose(ours.volume.affine, theirs.volume.affine, atol=1e-3)
    assert np.corrcoef(ours.volume.data.ravel(), theirs.volume.data.ravel())[0, 1] > 0.99


@pytest.mark.parametrize("suffix", [".tck", ".trk"])
def test_streamlines_keep_their_place_and_a_cut_file_is_refused(tmp_path, suffix):
    lines = [np.random.default_rng(count).uniform(-30, 30, (count, 3)) for count in (2, 40, 7)]
    write_streamlines(path := tmp_path / f"tract{suffix}", lines, Volume.from_array(numbered_voxels(), TILTED))
    for read in (read_streamlines(path), nib.streamlines.load(path).streamlines):
        np.testing.assert_allclose(np.concatenate(list(read)), np.concatenate(lines), atol=1e-4)
    whole = path.read_bytes()
    for lost in (5, 7 * 12 + 4):
        path.write_bytes(whole[:-lost])
        with pytest.raises(PialError, match="truncated"):
            read_streamlines(path)


def test_a_trk_without_its_matrix_is_refused(tmp_path):
    write_streamlines(path := tmp_path / "old.trk", [np.eye(3)], Volume.from_array(numbered_voxels(), TILTED))
    content = path.read_bytes()
    path.write_bytes(content[:440] + bytes(64) + content[504:])
    with pytest.raises(PialError, match="left and right are unknown"):
        read_streamlines(path)
