import nibabel as nib
import numpy as np
import pytest

from contour_phantoms import ellipsoid, spread_slices
from phantoms import dice
from pial.io import read_labels, write_volume
from pial.study.state import BRAIN
from pial_app.cli import main

SHAPE = (40, 44, 48)
LUMP = ellipsoid(SHAPE, (16, 20, 26), (10, 12, 14))
# The file's first axis runs downwards, so its slices are axial and counted the other way.
AFFINE = np.array([[0, -1.5, 0, 0], [0, 0, 1.5, 0], [-1.5, 0, 0, 0], [0, 0, 0, 1]])
COMMAND = ["propagate", "scan.nii", "--seeds", "seeds.nii", "-o", "out.nii.gz"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arrays = {
        "scan": 50 + 60 * LUMP + np.random.default_rng(0).normal(0, 3, SHAPE),
        "seeds": 53 * LUMP * np.isin(np.arange(40), [8, 16, 24])[:, None, None],
        "estimate": LUMP,
        "empty": np.zeros(SHAPE),
    }
    for name, values in arrays.items():
        nib.save(nib.Nifti1Image(values.astype(np.int16), AFFINE), f"{name}.nii")


def result():
    image = nib.load("out.nii.gz")
    assert np.allclose(image.affine, AFFINE)
    return np.asarray(image.dataobj)


@pytest.mark.parametrize(
    ("flags", "value"), [(["--target", "structure"], 53), (["--axis", "axial", "--estimate", "estimate.nii"], 1)]
)
def test_the_result_is_on_the_files_grid(flags, value, capsys):
    assert main([*COMMAND, *flags]) == 0
    assert dice(result() == value, LUMP) > 0.95
    assert capsys.readouterr().out == f"Label {value}: {np.count_nonzero(result()) * 1.5**3 / 1000:.2f} ml\n"


def test_the_range_counts_the_files_slices():
    assert main([*COMMAND, "--target", "structure", "--range", "10", "18"]) == 0
    assert np.flatnonzero(result().any(axis=(1, 2))).tolist() == list(range(10, 19))


def test_without_an_estimate_the_head_is_classified(segmented_state):
    scan, brain = segmented_state.scan, segmented_state.mask(BRAIN)
    outlines = brain & np.isin(np.arange(brain.shape[2]), spread_slices(brain, 2, 4))
    write_volume("scan.nii", scan)
    write_volume("seeds.nii", scan.with_data(outlines.astype(np.uint8)))
    assert main(COMMAND) == 0
    assert dice(read_labels("out.nii.gz", scan).data > 0, brain) > 0.98


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--seeds", "empty.nii"], "empty.nii: is empty"),
        (["--estimate", "empty.nii"], "empty.nii: is empty"),
        (["--seeds", "absent.nii"], "absent.nii"),
        (["--axis", "coronal"], "seeds.nii: the outlines lie on axial slices"),
        (["--range", "0", "40"], "0 to 39"),
        (["--target", "structure", "--range", "36", "39"], "the result is empty"),
        (["--target", "structure", "--force", "snake"], "--target brain"),
        (["-o", "out.txt"], "out.txt"),
        (["-o", "seeds.nii"], "never replaces"),
    ],
)
def test_bad_input_is_one_line(flags, message, capsys, tmp_path):
    assert main([*COMMAND, *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.glob("out*"))
