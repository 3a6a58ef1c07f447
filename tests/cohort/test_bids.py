import json

import pytest

from cohorts import run_here, summary_of, write_head
from pial.cohort import review
from pial.cohort.rows import read_rows
from pial.cohort.summary import write_summary
from pial.io import read_scan
from pial.io.segments import read_segments


def make_dataset(root, *places):
    for place in places:
        write_head(root / place)
    (root / "dataset_description.json").write_text('{"Name": "Phantoms", "BIDSVersion": "1.10.0"}')
    return root


@pytest.fixture
def dataset(tmp_path):
    return make_dataset(
        tmp_path / "bids",
        "sub-01/anat/sub-01_T1w.nii.gz",
        "sub-01/anat/sub-01_T2w.nii.gz",
        "sub-01/dwi/sub-01_dwi.nii.gz",
        "sub-02/ses-b/anat/sub-02_ses-b_run-1_part-mag_T1w.nii",
        "sub-02/ses-b/anat/sub-02_ses-b_run-1_part-phase_T1w.nii",
        "derivatives/other/sub-01/anat/sub-01_desc-preproc_T1w.nii.gz",
    )


def images_in(out):
    return sorted(path.name for path in out.glob("sub-*/**/*.nii.gz"))


def test_the_t1_scans_become_derivatives(dataset):
    out = dataset / "derivatives/pial"
    assert run_here(out, dataset) == (0, ["sub-01_T1w", "sub-02_ses-b_run-1_part-mag_T1w"])
    assert images_in(out) == [
        "sub-01_desc-brain_mask.nii.gz",
        "sub-01_dseg.nii.gz",
        "sub-02_ses-b_run-1_part-mag_desc-brain_mask.nii.gz",
        "sub-02_ses-b_run-1_part-mag_dseg.nii.gz",
    ]
    results = out / summary_of(out)["sub-01_T1w"]["results"]
    assert (out / "sub-01/anat/sub-01_dseg.nii.gz").read_bytes() == (results / "tissues.nii.gz").read_bytes()
    description = json.loads((out / "dataset_description.json").read_text())
    (source,) = json.loads((out / "sub-01/anat/sub-01_desc-brain_mask.json").read_text())["Sources"]
    assert description["DatasetType"] == "derivative"
    assert (out / description["DatasetLinks"]["raw"] / source.removeprefix("bids:raw:")).is_file()
    assert "1\tCSF\tCSF\t3" in (out / "dseg.tsv").read_text()
    assert run_here(out, dataset / "sub-02") == (0, [])


def test_another_contrast_gets_its_own_derivatives_and_a_rejected_case_none(dataset, tmp_path):
    out = tmp_path / "out"
    run_here(out, dataset / "sub-01", "--match", "*_T?w")
    assert len(images_in(out)) == 4
    review.reject(read_rows(out)[0])
    write_summary(out, read_rows(out), read_rows(out))
    assert images_in(out) == ["sub-01_desc-T2w_dseg.nii.gz", "sub-01_desc-brainT2w_mask.nii.gz"]


def test_a_link_without_content_fails_by_name_until_it_is_fetched(tmp_path):
    link, content = tmp_path / "bids/sub-01/anat/sub-01_T1w.nii.gz", tmp_path / "annex/object.nii.gz"
    link.parent.mkdir(parents=True)
    link.symlink_to(content)
    dataset = make_dataset(tmp_path / "bids")
    assert run_here(tmp_path / "out", dataset) == (3, ["sub-01_T1w"])
    write_head(content)
    assert run_here(tmp_path / "out", dataset) == (0, ["sub-01_T1w"])


def test_two_datasets_cannot_share_a_folder(dataset, tmp_path, capsys):
    other = make_dataset(tmp_path / "other", "sub-01/anat/sub-01_T1w.nii.gz")
    assert run_here(tmp_path / "out", dataset, other) == (2, [])
    assert "its own output folder" in capsys.readouterr().err


def test_a_second_dataset_gets_a_link_of_its_own(tmp_path):
    out = tmp_path / "out"
    for name, subject in (("b", "sub-02"), ("a", "sub-01")):
        run_here(out, make_dataset(tmp_path / name, f"{subject}/anat/{subject}_T1w.nii.gz"))
    assert json.loads((out / "dataset_description.json").read_text())["DatasetLinks"] == {"raw": "../b", "raw2": "../a"}
    sources = [json.loads(path.read_text())["Sources"] for path in sorted(out.glob("sub-*/anat/*_dseg.json"))]
    assert sources == [["bids:raw2:sub-01/anat/sub-01_T1w.nii.gz"], ["bids:raw:sub-02/anat/sub-02_T1w.nii.gz"]]


def test_results_in_a_template_space_are_named_and_described_as_such(tmp_path):
    place, out = "sub-01/anat/sub-01_res-2_space-MNI152Lin_desc-preproc_T1w.nii.gz", tmp_path / "out"
    run_here(out, make_dataset(tmp_path / "bids", place))
    mask, tissues = (f"sub-01_space-MNI152Lin_res-2_{ending}.nii.gz" for ending in ("desc-brain_mask", "dseg"))
    assert images_in(out) == [mask, tissues]
    sidecar = json.loads(next(out.glob("sub-01/anat/*_dseg.json")).read_text())
    assert (sidecar["SpatialReference"], "Resolution" in sidecar) == (f"bids:raw:{place}", True)
    masks, _ = read_segments(out / "sub-01/anat" / tissues, read_scan(tmp_path / "bids" / place))
    assert [mask.name for mask in masks] == ["CSF", "Grey matter", "White matter"]
