"""Lesions of known shape: outlining them, measuring them, and the two commands."""

import nibabel as nib
import numpy as np
import pytest

from phantoms import dice
from pial.marks.lesion import grow_lesion
from pial.marks.model import Marks
from pial.measure.lesion import measure_lesion
from pial.priors.model import Prediction, Region
from pial.volume import Volume
from pial_app.cli import main

SPACING, SHAPE = (2.0, 2.0, 3.0), (44, 40, 24)
X, Y, Z = ((np.indices(SHAPE).T - (22, 20, 12)) * SPACING).T
RADII = np.sqrt(X**2 + Y**2 + Z**2)
STROKE = Marks(np.array([(x, 20, 12) for x in range(17, 28)]))


def noisy(values):
    return (100 + values + np.random.default_rng(1).normal(0, 8, SHAPE)).astype(np.float32)


@pytest.mark.parametrize("contrast", [60, -70])
@pytest.mark.parametrize("marks", [STROKE, Marks(np.array([(22, 20, 12)]))], ids=["stroke", "click"])
def test_a_bright_or_dark_lesion_is_found_and_its_twin_is_not(contrast, marks):
    twin = np.sqrt((X - 34) ** 2 + Y**2 + Z**2) < 8
    assert dice(grow_lesion([noisy(contrast * ((RADII < 16) | twin))], SPACING, marks), RADII < 16) > 0.93


def test_strokes_on_two_foci_leave_the_brain_between_them_alone():
    foci = [np.sqrt((X - x) ** 2 + Y**2 + Z**2) < 9 for x in (-22, 22)]
    marks = Marks(np.array([(x, y, 12) for x in (11, 33) for y in range(17, 24)]))
    found = grow_lesion([noisy(60 * (foci[0] | foci[1]))], SPACING, marks)
    assert dice(found, foci[0] | foci[1]) > 0.9 and not found[abs(X) < 10].any()


def test_a_cavity_is_kept_out_of_the_ventricle_that_it_opens_into():
    cavity, ventricle = RADII < 14, (X > 10) & (X < 24) & (abs(Y) < 18) & (abs(Z) < 14) & (RADII >= 14)
    maps = np.zeros((len(Region), *SHAPE), np.uint8)
    maps[Region.LATERAL_VENTRICLE], maps[Region.CEREBRAL_WHITE] = 255 * ventricle, 255 * ~ventricle
    images = [noisy(-70 * (cavity | ventricle))]
    assert grow_lesion(images, SPACING, STROKE)[ventricle].mean() > 0.5
    found = grow_lesion(images, SPACING, STROKE, prediction=Prediction(maps, np.eye(4)))
    assert dice(found, cavity) > 0.9 and found[ventricle].mean() < 0.05


def test_the_leading_image_decides_between_the_core_and_its_oedema():
    t1 = noisy(np.select([RADII < 11, RADII < 15, RADII < 23], [-40, 80, -20]))
    flair = noisy(60 * (RADII < 23))
    flair[:, :, :3] = np.nan
    assert dice(grow_lesion([t1, flair], SPACING, STROKE), RADII < 15) > 0.9
    assert dice(grow_lesion([flair, t1], SPACING, STROKE), RADII < 23) > 0.9


def test_clicks_take_away_a_lobe_and_add_one():
    alike, unlike = (np.sqrt(X**2 + (Y - y) ** 2 + Z**2) < 9 for y in (21, -21))
    image = noisy(60 * ((RADII < 16) | alike) - 50 * (unlike & (RADII >= 16)))
    first = grow_lesion([image], SPACING, STROKE)
    second = grow_lesion([image], SPACING, STROKE.with_stroke((22, 31, 12), False).with_stroke((22, 9, 12), True))
    clear = RADII > 18
    assert first[alike & clear].mean() > 0.8 > 0.2 > first[unlike & clear].mean()
    assert second[unlike & clear].mean() > 0.8 > 0.2 > second[alike & clear].mean()


@pytest.mark.parametrize("image", [np.zeros((9, 9, 1)), np.full((9, 9, 3), np.nan), np.ones((1, 1, 1), np.uint8)])
def test_an_image_without_contrast_or_depth_still_obeys_the_mark(image):
    assert grow_lesion([image], (1, 1, 1), Marks(np.zeros((1, 3), int)))[0, 0, 0]


@pytest.mark.parametrize("degrees", [0, 30, 90])
def test_the_diameters_of_a_turned_ellipsoid(degrees):
    spacing, turn = (0.5, 1, 3), np.radians(degrees)
    x, y, z = ((np.indices((120, 60, 24)).T - (60, 30, 12)) * spacing).T
    along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    mask = (along / 20) ** 2 + (across / 10) ** 2 + (z / 30) ** 2 < 1
    size = measure_lesion(mask, Volume.from_array(mask, np.diag([*spacing, 1])))
    assert (size.volume_ml, size.longest_mm, size.perpendicular_mm) == pytest.approx((8 * np.pi, 40, 20), abs=1.1)


def test_the_commands_write_on_the_scans_grid_and_name_a_bad_file(tmp_path, capsys):
    affine = np.array([[0, -2, 0, 9], [2, 0, 0, 3], [0, 0, -3, 5], [0, 0, 0, 1.0]])

    def write(name, values):
        nib.save(nib.Nifti1Image(values, affine), tmp_path / f"{name}.nii")
        return str(tmp_path / f"{name}.nii")

    body, marks = np.sqrt((X - 6) ** 2 + Y**2 + Z**2) < 18, np.zeros(SHAPE, np.uint8)
    scan, output = write("scan", np.abs(noisy(100 * body - 100))), tmp_path / "out.nii.gz"
    marks[20:31, 20, 12] = 1
    given = ["--marks", write("marks", marks), "-o", str(output)]
    for command in (["grow"], ["mend", "--no-atlas", "--mask", write("mask", (body & (X < 8)).astype(np.uint8))]):
        assert main([*command, scan, *given]) == 0
        result = nib.load(output)
        assert np.allclose(result.affine, affine) and dice(np.asarray(result.dataobj) > 0, body) > 0.93
    for values, cause in ((marks * 0, "no mark"), (marks * 2, "no mark inside"), (marks * 3, "the value 3")):
        capsys.readouterr()
        assert main(["grow", scan, "--marks", write("bad", values), "-o", str(output)]) == 2
        assert cause in (error := capsys.readouterr().err) and "bad.nii" in error
