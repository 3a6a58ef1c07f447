"""Another package's analysis gets a command, storage and a section of the report."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import pial
from pial import plugin
from pial.analyses.staleness import outdated_results
from pial.export.html import report_html
from pial.export.results import export_results
from pial.io import read_labels, write_volume
from pial.job import analysed
from pial.study.edits.writing import paint
from pial.study.state import BRAIN
from pial.study.storage.archive import load_study
from pial.study.voxels import Block
from pial_app.cli import main
from plug_ins import EXAMPLE, on_the_path


@pytest.fixture(scope="module")
def ran(example_folder, coarse_scan, tmp_path_factory):
    """The folder in which the installed example's command has run, in a process of its own."""
    folder = tmp_path_factory.mktemp("rim")
    write_volume(folder / "t1.nii", coarse_scan)
    path = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), str(example_folder))))
    words = "rim", "t1.nii", "-o", "out", "--depth-mm", "7", "--study", "rim.pial"
    ended = subprocess.run(
        [sys.executable, "-m", "pial_app", *words],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
    )
    assert ended.returncode == 0, ended.stderr
    assert b"Grey share" in ended.stdout and b"not the cortex" in ended.stdout
    return folder


def test_its_command_writes_its_outputs_and_the_settings_that_ran(ran):
    names = {"rim.nii.gz", "rim_depth_in_mm.nii.gz", "rim_tissues.csv", "rim.json", "volumes.csv", "provenance.json"}
    assert {path.name for path in (ran / "out").iterdir()} == names
    depth, rim = (pial.load(ran / "out" / name).data for name in ("rim_depth_in_mm.nii.gz", "rim.nii.gz"))
    assert np.array_equal(rim == 1, (depth > 0) & (depth <= 7))
    assert json.loads((ran / "out/provenance.json").read_text())["results"]["rim"]["settings"] == {"depth_mm": 7}
    assert 0.4 < json.loads((ran / "out/rim.json").read_text())["figures"]["Grey share"] < 0.8


def test_its_result_is_reported_and_goes_out_of_date(ran, example_plug_in):
    state = load_study(ran / "rim.pial")
    page = report_html(state, in_3d=False)
    assert all(text in page for text in ("The brain&#39;s rim", "Grey share", "not the cortex", "Depth</td><td>7.0 mm"))
    dab = Block((30, 30, 30), np.ones((2, 2, 2), np.uint8))
    assert [one.analysis for one in outdated_results(paint(state, BRAIN, dab, inside=False))] == ["rim"]
    assert "corrected by hand" in report_html(paint(state, state.with_role("rim:Rim").id, dab), in_3d=False)
    assert analysed(state, {"rim": None}).result("rim").settings == {"depth_mm": 7}


def test_a_study_keeps_the_result_of_a_plug_in_that_is_not_installed(ran, tmp_path):
    state = load_study(ran / "rim.pial")
    (reason,) = outdated_results(state)
    assert "not installed" in reason.message and not reason.can_update
    assert reason.message in export_results(tmp_path, state).warnings and "Grey share" in report_html(
        state, in_3d=False
    )
    assert np.array_equal(read_labels(tmp_path / "rim.nii.gz").data, read_labels(ran / "out/rim.nii.gz").data)


def test_a_setting_out_of_its_range_is_refused_by_name(ran, example_plug_in, capsys):
    assert main(["rim", str(ran / "t1.nii"), "-o", str(ran / "never"), "--depth-mm", "99"]) == 2
    assert "depth_mm goes from 1 up to 30" in capsys.readouterr().err
    with pytest.raises(pial.PialError, match="no setting 'width': choose from depth_mm"):
        pial.analyse("rim", pial.load(ran / "t1.nii"), settings={"width": 1})


FAULTY = """
from pial.plugin import Analysis, Outputs
def writes(inputs, settings): inputs.scan.data[0] = 0
WRITES = Analysis(title="Writes", run=writes)
PEEKS = Analysis(title="Peeks", run=lambda inputs, _: inputs["brain"])
MISFITS = Analysis(title="Misfits", run=lambda *_: Outputs(segments={"One": [[[True]]]}))
"""


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("WRITES", "read-only"),
        ("PEEKS", "not among its needs"),
        ("MISFITS", "has the shape"),
        ("GONE", "does not load"),
    ],
)
def test_a_faulty_plug_in_is_named_in_one_line(target, cause, ran, tmp_path, capsys):
    (tmp_path / "faulty_plug_in.py").write_text(FAULTY)
    (info := tmp_path / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[pial.analyses]\nfaulty = faulty_plug_in:{target}\n")
    with on_the_path(tmp_path):
        assert main(["faulty", str(ran / "t1.nii"), "-o", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("pial faulty: ") and cause in line


def test_the_authors_page_names_all_that_is_public_and_the_example_uses_nothing_else():
    page = (EXAMPLE.parents[1] / "docs" / "plug-ins.md").read_text("utf-8")
    assert all(f"`{name}" in page for name in plugin.__all__)
    assert re.findall(r"^(?:from|import) (pial\S*)", (EXAMPLE / "pial_rim.py").read_text(), re.M) == ["pial.plugin"]
