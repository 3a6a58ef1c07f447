"""DICOM SEG and RTSTRUCT: what Pial writes as others judge it, and what others write as Pial reads it."""

import numpy as np
import pydicom
import pytest
import shapely
from pydicom import uid
from skimage.measure import grid_points_in_poly

from dicom_series import LPS, TILTED, classic_slices, decimals, enhanced, item, save, validator_errors
from pial.errors import PialError
from pial.io import read_labels, read_scan
from pial.io.dicom.codes import category_item, meaning_of, type_item
from pial.io.dicom.polygons import fill_polygons, trace_polygons
from pial.io.segments import NamedMask, read_segments, write_segments
from pial.study import kinds
from pial.volume import Volume

SHAPE = (14, 12, 9)
LABELS = np.zeros(SHAPE, np.uint16)
LABELS[1:10, 2:11, 1:4], LABELS[3:8, 4:9, 2], LABELS[5, 6, 2], LABELS[11:13, :3, 3:8] = 1, 0, 1, 2
"""A box with a hole that holds an island, and a rod."""
KINDS = ("seg", "rtstruct")


def scan_in(folder, affine=TILTED, **attributes):
    return read_scan(save(folder, classic_slices(LABELS, affine, **attributes)))


def masks_of(scan, names=("Brain", "Left glioma")):
    return [NamedMask(label, name, "#20c040", scan.data == label) for label, name in enumerate(names, 1)]


def written(folder, scan, kind, masks=None):
    write_segments(folder / "out.dcm", scan, masks or masks_of(scan), dicom_kind=kind)
    return pydicom.dcmread(folder / "out.dcm")


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    return scan_in(tmp_path_factory.mktemp("series"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("names", [("Мозг " * 20, "Left thalamus"), ("脳" * 40, "Мозг\\" * 20)])
def test_the_validator_finds_no_error(tmp_path, kind, names):
    lossy = {
        "LossyImageCompression": "01",
        "LossyImageCompressionRatio": 8.5,
        "LossyImageCompressionMethod": "ISO_10918_1",
    }
    text = {
        "SpecificCharacterSet": "ISO_IR 144",
        "PatientName": "Иванова^Анна",
        "StudyDescription": "Головной мозг " * 4,
    }
    with pydicom.config.disable_value_validation():
        slices = classic_slices(LABELS, **text, PatientAge="42", PatientSex="U", StudyDate="2020.01.31")
    slices[4].update(lossy)
    scan = read_scan(save(tmp_path / "series", slices))
    dataset = written(tmp_path, scan, kind, masks_of(scan, names))
    assert (dataset.PatientName, dataset.StudyDescription[:27]) == ("Иванова^Анна", "Головной мозг Головной мозг")
    assert kind != "seg" or {keyword: dataset.get(keyword) for keyword in lossy} == lossy
    assert validator_errors(tmp_path / "out.dcm") == []


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("Brain", ("91723000", "12738006")),
        ("Grey matter", ("85756007", "389081007")),
        ("White matter", ("85756007", "389080008")),
        ("CSF", ("91720002", "65216001")),
        ("Left hippocampus", ("91723000", "5366008", "7771000")),
        ("Right-Thalamus-Proper", ("91723000", "42695009", "24028007")),
        ("Right lateral ventricle", ("91723000", "66720007", "24028007")),
        ("Brain tumour 2", ("49755003", "108369006")),
        ("Lesion", ("49755003", "52988006")),
        ("Tumour 12 mm", ("49755003", "108369006")),
        ("Tumour bed", ("85756007", "85756007")),
        ("Tumour + 5 mm", ("85756007", "85756007")),
        ("Tumour margin", ("85756007", "85756007")),
        ("Brainlab fiducial", ("85756007", "85756007")),
    ],
)
def test_segments_get_their_standard_codes(name, codes):
    meaning = meaning_of(NamedMask(1, name, "", LABELS > 0))
    items = [
        category_item(meaning),
        kind := type_item(meaning),
        *kind.get("SegmentedPropertyTypeModifierCodeSequence", ()),
    ]
    assert tuple(code.CodeValue for code in items) == codes


@pytest.mark.parametrize(
    ("kind", "name", "meant"),
    [
        (kinds.TUMOUR_CORE, "Опухоль", "Neoplasm"),
        (kinds.OEDEMA, "Tumour surroundings", "Edema"),
        (kinds.INFARCT, "Tumour bed", "Lesion"),
        (kinds.WHITE_MATTER_LESION, "White matter", "Lesion"),
        (kinds.LESION, "Cyst", "Cyst"),
        (kinds.LESION, "Left thalamus", "Lesion"),
        (kinds.OTHER, "Tumour", "Tissue"),
        (kinds.MARGIN, "Tumour", "Tissue"),
        (kinds.BRAIN_KIND, "Gehirn", "Brain"),
        (kinds.VENTRICLE, "Ventrikel", "BrainVentricle"),
        (kinds.VENTRICLE, "Third ventricle", "ThirdVentricle"),
        (kinds.VESSEL, "Tumour feeder", "BloodVessel"),
        (kinds.TRACT, "Left arcuate", "CerebralWhiteMatter"),
        (kinds.STRUCTURE, "Left hippocampus", "Hippocampus"),
        (kinds.TISSUE, "Grey matter", "GrayMatter"),
    ],
)
def test_a_segments_kind_outranks_its_name(kind, name, meant):
    assert meaning_of(NamedMask(1, name, "", LABELS > 0, kind)).type == meant


def test_seg_carries_the_codes(tmp_path, scan):
    masks = [*masks_of(scan), NamedMask(3, "Segment 101", "", scan.data == 2, kind="lesion")]
    segments = written(tmp_path, scan, "seg", masks).SegmentSequence
    assert [segment.SegmentedPropertyTypeCodeSequence[0].CodeMeaning for segment in segments] == [
        "Brain",
        "Neoplasm",
        "Lesion",
    ]


@pytest.mark.parametrize("thickness", [0.5, 1.25, 2.5, 5, None])
def test_a_seg_without_a_spacing_takes_it_from_its_frames(tmp_path, scan, thickness):
    seg = written(tmp_path, scan, "seg")
    measures = seg.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0]
    del measures.SpacingBetweenSlices
    measures.SliceThickness = thickness
    seg.save_as(tmp_path / "out.dcm")
    alone = read_labels(tmp_path / "out.dcm")
    assert np.count_nonzero(alone.data) * alone.voxel_ml == pytest.approx(np.count_nonzero(LABELS) * scan.voxel_ml)
    np.testing.assert_array_equal(read_labels(tmp_path / "out.dcm", scan).data, scan.data)


def test_a_seg_of_every_third_slice_stays_so_on_its_scan(tmp_path, scan):
    sparse = np.broadcast_to(np.arange(9) % 3 == 0, SHAPE).copy()
    seg = written(tmp_path, scan, "seg", [NamedMask(1, "Seeds", "", sparse)])
    del seg.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0].SpacingBetweenSlices
    seg.save_as(tmp_path / "out.dcm")
    np.testing.assert_array_equal(read_labels(tmp_path / "out.dcm", scan).data, sparse)


@pytest.mark.parametrize("kind", KINDS)
def test_segments_of_another_program_are_not_striped_by_interpolated_slices(tmp_path, kind):
    slices = classic_slices(LABELS)
    whole = read_scan(save(tmp_path / "whole", slices))
    rod = masks_of(whole)[1]
    gapped = rod.mask & (np.arange(9) != 5)
    dataset = written(tmp_path, whole, kind, [NamedMask(1, "Rod", "", gapped)])
    dataset.Manufacturer = "Other"
    dataset.save_as(tmp_path / "out.dcm")
    scan = read_scan(save(tmp_path / "gapped", slices[:5] + slices[6:]))
    np.testing.assert_array_equal(read_labels(tmp_path / "out.dcm", scan).data, rod.mask)


def test_polygons_have_the_masks_pixels_and_area():
    random = np.random.default_rng(0)
    for share in np.linspace(0.1, 0.95, 30):
        mask = random.random((13, 11)) < share
        polygons = trace_polygons(mask)
        by_skimage = [grid_points_in_poly(mask.shape, polygon) for polygon in polygons]
        np.testing.assert_array_equal(np.sum(by_skimage, axis=0), mask)
        np.testing.assert_array_equal(fill_polygons(polygons, mask.shape), mask)
        assert sum(shapely.Polygon(polygon).area for polygon in polygons) == mask.sum()


@pytest.mark.parametrize("form", [list, lambda slices: [enhanced(slices)]], ids=["classic", "enhanced"])
def test_rtstruct_contours_lie_on_their_images_and_enclose_the_volume(tmp_path, form):
    slices = classic_slices(LABELS)
    scan = read_scan(save(tmp_path / "series", form(slices)))
    dataset, to_voxels = written(tmp_path, scan, "rtstruct"), np.linalg.inv(LPS @ TILTED)
    assert dataset.StructureSetROISequence[0].ReferencedFrameOfReferenceUID == slices[0].FrameOfReferenceUID
    labels = np.zeros(SHAPE, int)
    for region in dataset.ROIContourSequence:
        for contour in region.ContourSequence:
            voxels = np.reshape(contour.ContourData, (-1, 3)) @ to_voxels[:3, :3].T + to_voxels[:3, 3]
            index, (image,) = round(voxels[0, 2]), contour.ContourImageSequence
            np.testing.assert_allclose(voxels[:, 2], index, atol=1e-3)
            assert (
                image.get("ReferencedFrameNumber") == index + 1
                or image.ReferencedSOPInstanceUID == slices[index].SOPInstanceUID
            )
            labels[..., index][grid_points_in_poly(SHAPE[:2], voxels[:, :2])] = region.ReferencedROINumber
    np.testing.assert_array_equal(labels, LABELS)
    np.testing.assert_array_equal(read_labels(tmp_path / "out.dcm", scan).data, scan.data)
    alone = read_labels(tmp_path / "out.dcm")
    assert np.count_nonzero(alone.data) * alone.voxel_ml == pytest.approx(
        np.count_nonzero(LABELS) * scan.voxel_ml, rel=0.02
    )


def structure_set(folder, *regions):
    """Write an RTSTRUCT as another program might. A region is a list of (geometric type, points in LPS mm)."""
    dataset = item(SOPClassUID=uid.RTStructureSetStorage, SOPInstanceUID="2.25.3", Modality="RTSTRUCT")
    dataset.StructureSetROISequence = [
        item(ROINumber=number, ROIName=f"ROI {number}") for number in range(len(regions))
    ]
    dataset.ROIContourSequence = [
        item(
            ReferencedROINumber=number,
            ContourSequence=[
                item(ContourGeometricType=kind, ContourData=decimals(points)) for kind, points in contours
            ],
        )
        for number, contours in enumerate(regions)
    ][::-1]
    dataset.ensure_file_meta()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return save(folder, [dataset], "rs") / "rs"


def square(low, high, z=5):
    return [(low, low, z), (high, low, z), (high, high, z), (low, high, z)]


GRID = Volume.from_array(np.zeros((40, 40, 40), np.uint8), LPS)


@pytest.mark.parametrize(
    ("kind", "squares", "count"),
    [
        ("CLOSED_PLANAR", [(10, 20), (5, 25), (12, 14)], 400 - 100 + 4),
        ("CLOSED_PLANAR", [(5, 15), (10, 20)], 200 - 25),
        ("CLOSED_PLANAR", [(5, 15), (5, 15)], 100),
        ("CLOSEDPLANAR_XOR", [(5, 15), (10, 20)], 200 - 50),
    ],
    ids=["hole with island", "overlap", "repeat", "exclusive"],
)
def test_contours_on_one_plane_combine(tmp_path, kind, squares, count):
    (mask,), warnings = read_segments(structure_set(tmp_path, [(kind, square(*sides)) for sides in squares]), GRID)
    assert (mask.mask.sum(), mask.mask[..., 5].sum(), warnings) == (count, count, [])


@pytest.mark.parametrize("degrees", [0, 25, 90])
def test_contours_of_a_coarser_series_fill_their_slabs(tmp_path, degrees):
    angles, tilt, centre = np.linspace(0, 2 * np.pi, 90), np.radians(degrees), np.array([18.2, 21, 19.4])
    turn = np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)], [0, -np.sin(tilt), np.cos(tilt)]])
    discs = [
        np.stack([12 * np.cos(angles), 9 * np.sin(angles), angles * 0 + z], 1) @ turn + centre for z in range(-9, 10, 3)
    ]
    (mask,), warnings = read_segments(structure_set(tmp_path, [("CLOSED_PLANAR", disc) for disc in discs]), GRID)
    assert mask.mask.sum() == pytest.approx(np.pi * 12 * 9 * 21, rel=0.02)
    np.testing.assert_allclose(GRID.to_world(np.argwhere(mask.mask).mean(axis=0)), centre * (-1, -1, 1), atol=0.5)
    assert warnings


def test_what_encloses_no_voxels_of_the_scan_is_named(tmp_path):
    path = structure_set(tmp_path, [("POINT", [(1, 2, 3)])], [("CLOSED_PLANAR", square(35, 45))])
    (mask,), warnings = read_segments(path, GRID)
    assert (mask.name, mask.mask.sum()) == ("ROI 1", 25)
    assert "left out (ROI 0)" in warnings[0]
    assert "75 labelled voxels lie outside" in warnings[1]
    with pytest.raises(PialError, match="segmentation, not a scan"):
        read_scan(path)
    with pytest.raises(PialError, match="no closed contours"):
        read_segments(structure_set(tmp_path, [("POINT", [(1, 2, 3)])]), GRID)


@pytest.mark.parametrize(("step", "offset"), [(0.5, 0.25), (1, 0.5), (2, 0), (3, 0.4)])
def test_a_structure_on_planes_of_its_own_keeps_its_volume(tmp_path, step, offset):
    scan = read_scan(save(tmp_path / "series", classic_slices(np.zeros((40, 40, 40), np.uint16), LPS)))
    box = np.zeros(scan.shape, bool)
    box[:4, :4, 2:38] = True
    dataset = written(tmp_path, scan, "rtstruct", [NamedMask(1, "Box", "", box), NamedMask(2, "Ball", "", box)])
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    rings = [
        np.stack([radius * np.cos(angles), radius * np.sin(angles), angles * 0 + height], 1) + 20
        for height in np.arange(offset - 12, 12, step)
        if (radius := np.sqrt(144 - height**2))
    ]
    dataset.ROIContourSequence[1].ContourSequence = [
        item(ContourGeometricType="CLOSED_PLANAR", ContourData=decimals(ring)) for ring in rings
    ]
    dataset.save_as(tmp_path / "out.dcm")
    (same, ball), _ = read_segments(tmp_path / "out.dcm", scan)
    assert np.array_equal(same.mask, box) and ball.count == pytest.approx(4 / 3 * np.pi * 12**3, rel=0.03)


def test_a_single_contour_takes_the_step_of_the_structure_that_shares_its_plane(tmp_path):
    stacks = ([square(5, 15, z) for z in heights] for heights in (range(2, 30, 3), [8], np.arange(5.25, 12, 0.5)))
    path = structure_set(tmp_path, *([("CLOSED_PLANAR", points) for points in stack] for stack in stacks))
    assert [mask.count for mask in read_segments(path, GRID)[0]] == [3000, 300, 700]


def test_contours_that_fill_nothing_are_named(tmp_path):
    path = structure_set(tmp_path, [("CLOSED_PLANAR", square(5, 15))], [("CLOSED_PLANAR", square(20.2, 20.8))])
    assert "are empty (ROI 1)" in read_segments(path, GRID)[1][0]


def test_each_frame_of_a_seg_from_uneven_slices_names_the_images_round_it(tmp_path):
    slices = classic_slices(LABELS)
    for number, image in enumerate(slices):
        image.ImagePositionPatient = decimals((LPS @ TILTED @ (0, 0, number + 0.37 * (number > 3), 1))[:3])
    scan = read_scan(save(tmp_path / "series", slices))
    seg = written(tmp_path, scan, "seg", [NamedMask(1, "All", "", np.ones(scan.shape, bool))])
    heights = {image.SOPInstanceUID: image.ImagePositionPatient[2] for image in slices}
    for frame in seg.PerFrameFunctionalGroupsSequence:
        sources = [
            heights[image.ReferencedSOPInstanceUID] for image in frame.DerivationImageSequence[0].SourceImageSequence
        ]
        assert min(sources) - 0.01 <= frame.PlanePositionSequence[0].ImagePositionPatient[2] <= max(sources) + 0.01
    assert validator_errors(tmp_path / "out.dcm") == []
