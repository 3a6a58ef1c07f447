"""A path's coordinates, the regions that it crosses, its warnings, and the PDF that states them."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pypdf import PdfReader

from pial import __version__
from pial.editing.exchange import import_segments
from pial.errors import PialError
from pial.export import plan_pdf
from pial.export.plan_pdf import write_plan_pdf
from pial.export.plan_pictures import STANDARD_PLANES, PlanePictures
from pial.io.details import Patient
from pial.io.masks import NamedMask
from pial.planning.coordinates import AC_PC, MNI, ac_pc_system, coordinate_systems
from pial.planning.plan_warnings import review_path, study_warnings, thick_slice_warning
from pial.planning.region_names import CENTRAL_COLOURS, region_at, region_colouring
from pial.spatial.planes import along_line
from pial.spatial.transforms import apply_affine, rigid_transform
from pial.study.edits.segments import add_segment, remove_segment, update_segment
from pial.study.voxels import Block
from pial.surface.colouring import palette_of
from planning_phantom import LESION, LESION_AT, MNI_SCALE, MNI_SHIFT, VESSEL, VESSEL_AT, ball, tilted_study, with_path


@pytest.fixture(scope="module")
def study():
    state = tilted_study()
    return replace(state, settings=replace(state.settings, use_atlas=False))


def test_ac_pc_coordinates_follow_the_head_however_it_lies(study):
    pose = rigid_transform((4, -7, 9), (20, 12, -15))
    landmarks = {"AC": (0, 13, 0), "PC": (0, -13, 0), "Midline": (0, 5, 40)}
    plan = study.plan.with_landmarks((name, apply_affine(pose, at)) for name, at in landmarks.items())
    systems, left_nucleus = coordinate_systems(replace(study, plan=plan)), (-12, -3, -4)
    assert systems[AC_PC].to_scanner(left_nucleus) == pytest.approx(apply_affine(pose, left_nucleus))
    assert systems[AC_PC].from_scanner(apply_affine(pose, left_nucleus)) == pytest.approx(left_nucleus)
    assert systems[MNI].from_scanner((8, 0, 4)) == pytest.approx(np.multiply((8, 0, 4), MNI_SCALE) + MNI_SHIFT)
    with pytest.raises(PialError, match="landmarks named AC and PC"):
        ac_pc_system(study)


def test_the_cortex_is_named_and_coloured_at_its_surface(study):
    assert [region_at(study, at) for at in ((-28, 6, 28), (28, -6, 28), (0, 0, 0), (-900, 0, 0))] == [
        "Left precentral gyrus",
        "Right postcentral gyrus",
        "",
        "",
    ]
    colours = region_colouring(study, "central").at(np.array([(-28, 6, 28), (28, -6, 28), (0, 28, 28)]), np.zeros(3))
    assert colours.tolist() == palette_of([*CENTRAL_COLOURS.values(), "#000000"]).tolist()


def test_a_path_lists_its_regions_and_warns_of_what_it_meets(study):
    def review(entry, target):
        state = with_path(study, entry, target)
        return review_path(state, state.plan.marks[0])

    safe = review((-20, 24, 34), (-10, 18, 10))
    assert [met.name for met in safe.regions] == [
        "Left superior frontal gyrus",
        "Left precentral gyrus",
        "Left postcentral gyrus",
    ]
    assert safe.regions[0].passage.inside_mm == pytest.approx(4, abs=1.6) and not safe.warnings
    assert review((-4, 6, 36), VESSEL_AT).warnings[::2] == [
        "It crosses “Vessel”.",
        "The entry lies 9 mm beneath the scalp.",
    ]
    assert "It crosses “Left precentral gyrus”." in review((-30, 6, 34), LESION_AT).warnings
    assert "The target lies outside the scan." in review((0, 30, 35), (0, 300, 0)).warnings


def test_thick_slices_and_hazards_that_no_analysis_looked_for_are_warned_of(study):
    assert study_warnings(study) == [
        "The ventricles are not segmented, so clearance from them is not checked.",
        "The vessels are not segmented but for “Vessel” (0.5 ml), so clearance from the rest is not checked.",
    ]
    crumb = np.zeros(study.scan.shape, bool)
    crumb[30, 30, 30] = True
    named = import_segments([NamedMask(1, "Frontal sinus", "", crumb), NamedMask(2, "Fourth ventricle", "", crumb)])
    warnings = study_warnings(named(remove_segment(study, VESSEL)))
    assert warnings[0] == "The vessels are not segmented, so clearance from them is not checked."
    assert warnings[1].startswith("The ventricles are not segmented but for “Fourth ventricle” (0.0 ml)")
    assert "6.5 mm thick" in thick_slice_warning(tilted_study((2, 2, 6.5)))


def test_pictures_of_planes_keep_left_and_right(study):
    def lesion_at(orientation):
        picture = PlanePictures(study, [study.segment(LESION)]).picture(orientation, (0, 0, 10), 100, 200)
        rows, columns = np.nonzero((np.asarray(picture) == (255, 32, 32)).all(axis=2))
        return (columns.mean() - 100) / 2, (100 - rows.mean()) / 2

    assert lesion_at(STANDARD_PLANES[0]) == pytest.approx((18, 0), abs=1), "a radiologist has the left on the right"
    assert lesion_at(along_line((0, 0, 50), (0, 0, 10))[2]) == pytest.approx((-18, 0), abs=1), "seen from above"


def test_the_pdf_states_the_plan_and_names_the_patient_only_if_asked(study, tmp_path, monkeypatch):
    monkeypatch.setattr(plan_pdf, "_SIDE", 160)
    state = with_path(update_segment(study, LESION, name="**Glioma** <b>{nb} 腫"), (-30, 6, 34), LESION_AT, "Biopsy")
    write_plan_pdf(tmp_path / "a.pdf", state, patient=Patient("Łoś, Зоя", "MRN77", "1957-03-14", "2020-01-31"))
    pages = PdfReader(tmp_path / "a.pdf").pages
    front, path = (" ".join(page.extract_text().replace("\u200b", "").split()) for page in (pages[0], pages[-1]))
    for text in ("Łoś, Зоя", "MRN77", "2020-01-31", __version__, "**Glioma** <b>{nb} [U+816B]", "below the scalp"):
        assert text in front
    assert f"{state.volume_ml(LESION):.2f}" in front and "Biopsy: It crosses “Left precentral gyrus”." in front
    for text in ("MRN77", "Length 27.5 mm", "RAS -18.0, 0.0, 10.0", "L 22.5 P 10.0 S 17.5", "L 25.9°", "functional"):
        assert text in path
    assert (len(pages[0].images), len(pages[-1].images)) == (6, 9)

    write_plan_pdf(tmp_path / "a.pdf", replace(state, voxels={}))
    assert "Patient: not named" in PdfReader(tmp_path / "a.pdf").pages[0].extract_text()


def test_the_pdf_keeps_each_lesions_own_colour_and_states_its_size(study, tmp_path, monkeypatch):
    monkeypatch.setattr(plan_pdf, "_SIDE", 320)
    state = add_segment(
        update_segment(study, LESION, name="Core", kind="tumour core"), "Oedema", "#20ff20", kind="oedema"
    )
    oedema = ball(study.scan, LESION_AT, 16) & ~study.mask(LESION)
    write_plan_pdf(tmp_path / "a.pdf", replace(state.with_block(state.segments[-1].id, Block.of(oedema)), anatomy=None))
    page = PdfReader(tmp_path / "a.pdf").pages[0]
    red, green, _ = np.moveaxis(np.asarray(page.images[0].image).astype(int), 2, 0)
    assert 0 < np.ptp(np.nonzero(red - green > 90)[0]) < np.ptp(np.nonzero(green - red > 90)[0])
    assert re.search(r"Core.* It measures 1[5-7] × 1[5-7] mm", " ".join(page.extract_text().split()))
