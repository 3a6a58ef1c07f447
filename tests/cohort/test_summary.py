"""The table and the page of a cohort, and what accepting a mended case does to them."""

import re
from dataclasses import replace

import numpy as np
import pytest

from cohorts import run_here, summary_of, write_head
from pial.cohort import review
from pial.cohort.folder import CaseFolder, write_json
from pial.cohort.model import Case, CaseResult, Record
from pial.cohort.rows import CaseRow, read_rows
from pial.cohort.summary import write_summary
from pial.study.brain_settings import BrainSettings
from pial.study.edits.segments import add_segment
from pial.study.edits.writing import paint
from pial.study.state import BRAIN
from pial.study.storage.archive import save_study
from pial.study.voxels import Block

FIRST_COLUMNS = (
    "case,input,status,review,brain_ml,csf_ml,grey_matter_ml,white_matter_ml,automatic_brain_ml,results,messages,"
    "review_time,review_note"
)


def row_of(batch, name, intracranial, brain_share, **more):
    brain = intracranial * brain_share
    volumes = {"Brain": brain, "CSF": 0.1 * brain, "Grey matter": 0.5 * brain, "White matter": 0.32 * intracranial}
    result = CaseResult("ok", (), volumes | {"Intracranial": intracranial} | more, "check" if name == "c1" else "ok")
    return CaseRow(CaseFolder(batch, Case(name, name, "")), Record("", "", BrainSettings(), result=result), None)


def test_a_small_brain_for_its_head_is_an_outlier_and_a_small_head_is_not(tmp_path):
    rows = [row_of(tmp_path, f"c{number}", 1400 + 40 * number, 0.8 + number % 3 / 100) for number in range(6)]
    rows += [row_of(tmp_path, "child", 800, 0.81), row_of(tmp_path, "atrophy", 1500, 0.6, Tumour=3)]
    write_summary(tmp_path, rows, [])
    table, page = summary_of(tmp_path), (tmp_path / "index.html").read_text()
    later_columns = "intracranial_ml,tissue_status,outlier,report,out_of_date,rater,grade"
    assert ",".join(table["c0"]) == f"{FIRST_COLUMNS},Tumour (ml),{later_columns}"
    assert {name: row["outlier"] for name, row in table.items() if row["outlier"]} == {
        "atrophy": "Brain | CSF | Grey matter"
    }
    assert (table["c1"]["intracranial_ml"], table["c1"]["tissue_status"]) == ("1440.000", "check")
    assert (page.count("<svg"), page.count("#case-"), page.count("not reliable")) == (4, 32, 1)
    assert re.findall(r'href="#case-(\w+)" class="outlier"', page) == ["atrophy"] * 3
    points = {
        name: (float(x), float(y)) for name, x, y in re.findall(r'<title>(\w+):.*?cx="(.*?)" cy="(.*?)"', page)[:8]
    }
    assert points["child"][0] < points["c0"][0] < points["atrophy"][0] < points["c5"][0]
    assert points["atrophy"][1] > points["c0"][1] > points["c5"][1]


@pytest.fixture(scope="module")
def mended(tmp_path_factory):
    """A batch whose one case lost the top of its brain and gained a segment named CSF, and that case's study."""
    out = tmp_path_factory.mktemp("out")
    run_here(out, write_head(tmp_path_factory.mktemp("in") / "head.nii.gz"), "--save", "surface", reports=True)
    assert 'href="head/report.html"' in (out / "index.html").read_text()
    (row,) = read_rows(out)
    state = add_segment(review.open_case(row), "CSF")
    top = np.broadcast_to(np.arange(state.scan.shape[2]) >= 26, state.scan.shape)
    state = paint(state, state.segments[-1].id, Block.of(top & state.mask(BRAIN)), True)
    state = paint(state, BRAIN, Block.of(top), False)
    save_study(review.study_file(row), state)
    review.accept(row, state)
    write_summary(out, read_rows(out), [])
    return out, state


def test_accepting_a_mended_case_refreshes_its_mesh_and_report(mended):
    out, state = mended
    assert 'href="head/reviewed/report.html"' in (out / "index.html").read_text()
    assert f"{state.volume_ml(BRAIN):.1f}" in (out / summary_of(out)["head"]["report"]).read_text()
    triangles = np.frombuffer(
        (out / "head/reviewed/brain.stl").read_bytes()[84:], [("xyz", "<f4", (4, 3)), ("", "<u2")]
    )
    assert np.linalg.det(triangles["xyz"][:, 1:]).sum() / 6000 == pytest.approx(state.volume_ml(BRAIN), rel=0.02)


def test_a_segment_named_like_a_tissue_leaves_the_tissues_volume(mended):
    out, state = mended
    row = summary_of(out)["head"]
    assert float(row["csf_ml"]) == pytest.approx(state.volume_ml(BRAIN + 1), abs=0.01)
    assert float(row["CSF (101) (ml)"]) == pytest.approx(state.volume_ml(101), abs=0.01)


def test_a_review_that_stored_a_segments_volume_as_the_tissues_is_put_right(mended, tmp_path):
    (row,) = read_rows(mended[0])
    folder = CaseFolder(tmp_path, row.folder.case)
    folder.reviewed.mkdir(parents=True)
    (folder.reviewed / "volumes.csv").write_text("name,volume_ml\nBrain,1400\nCSF,260\nCSF,0.6\n")
    write_json(folder.review_file, replace(row.review, result=CaseResult("ok", (), {"Brain": 1400, "CSF": 0.6})))
    assert folder.read_review().result.volumes_ml == {"Brain": 1400, "CSF": 260, "CSF (segment)": 0.6}
