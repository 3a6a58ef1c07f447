import csv

import nibabel as nib
import numpy as np
import pytest

import pial
from phantoms import dice
from pial.analyses.structures.catalogue import PAIRS, STRUCTURES
from pial.io import read_labels, read_scan, write_volume
from pial.measure.volumes import tabulate
from pial.study.kinds import suggested_pair
from pial.volume import Volume
from pial_app.cli import main

# Stereotaxic centres of the right-hand structures, in the order of PAIRS.
CENTRES_MM = [(13, 10, 10), (26, 3, -1), (12, -18, 7), (27, -22, -13), (23, -3, -20), (15, -13, 16)]


def test_the_command_finds_each_structure_on_its_own_side_in_a_flipped_file(small_scan, tmp_path):
    flip = np.diag([-1.0, 1, 1, 1])
    flip[0, 3] = small_scan.shape[0] - 1
    nib.save(nib.Nifti1Image(small_scan.data[::-1], small_scan.affine @ flip), tmp_path / "head.nii")
    assert main(["structures", str(tmp_path / "head.nii"), "-o", str(tmp_path / "out")]) == 0

    image = nib.load(tmp_path / "out" / "structures.nii.gz")
    labels = np.asarray(image.dataobj)
    with (tmp_path / "out" / "volumes.csv").open(encoding="utf-8-sig") as table:
        ml = {row["name"]: float(row["volume_ml"]) for row in csv.DictReader(table)}
    for pair, (x, y, z) in zip(PAIRS, CENTRES_MM, strict=True):
        for key, sign in zip(pair, (-1, 1), strict=True):
            centre = nib.affines.apply_affine(image.affine, np.argwhere(labels == key).mean(axis=0))
            assert centre == pytest.approx((sign * x, y, z), abs=6)
            assert ml[STRUCTURES[key].name] == pytest.approx(np.count_nonzero(labels == key) * 0.008)
    assert ml["Left striatum"] == pytest.approx(ml["Left caudate"] + ml["Left putamen"])


def test_a_scan_that_is_no_brain_is_refused_by_name(tmp_path, capsys):
    noise = np.random.default_rng(0).uniform(size=(60, 60, 60))
    write_volume(tmp_path / "noise.nii", Volume.from_array(noise, np.diag([3, 3, 3, 1])))
    assert main(["structures", str(tmp_path / "noise.nii"), "-o", str(tmp_path)]) == 2
    assert "noise.nii: the adult atlas does not fit" in capsys.readouterr().err


def test_names_suggest_the_sides_that_pair_up():
    volumes = [("Left cyst", 3.0), ("right_cyst", 1.0), ("Left eye", 7.0)]
    left, right, alone = tabulate(volumes, 1000.0, [suggested_pair(name) for name, _ in volumes])
    assert (left.asymmetry_pct, left.partner, right.partner, left.brain_pct) == (100, 1, 0, 0.3)
    assert alone.asymmetry_pct is None


def test_a_real_brain_agrees_with_its_experts(reference_data):
    folder = min((reference_data / "expert-brains").iterdir())
    scan = read_scan(folder / "t1.nii.gz")
    truth, image = read_labels(folder / "labels.nii.gz", scan).data, pial.load(folder / "t1.nii.gz")
    found = pial.structures(image, mask=image.with_data(image.data > 0)).data
    for pair, least in zip(PAIRS, (0.8, 0.82, 0.84, 0.72, 0.6, 0.8), strict=True):
        assert np.mean([dice(found == key, truth == key) for key in pair]) > least
