"""What reaches volumes.csv and quality.json, and how masks are read."""

import csv
import json
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from scipy import ndimage

from pial.analyses.brain.tissue_segments import store_tissues
from pial.export.folder import write_file
from pial.export.results import export_results
from pial.export.volume_table import volume_table
from pial.findings import TISSUES, Finding, Quality
from pial.io.binary_masks import as_mask
from pial.measure.volumes import VolumeRow
from pial.study.brain_settings import BrainSettings
from pial.study.digests import scan_checksum
from pial.study.edits.segments import add_segment
from pial.study.kinds import LESION
from pial.study.state import BRAIN, State
from pial.study.voxels import Block
from pial.tissue.model import ADULT_CLASSES, Classification
from pial.volume import Volume

HIPPOCAMPUS = VolumeRow("Left hippocampus", 3.5, 0.3)


@pytest.fixture
def state():
    tissues = np.repeat(np.arange(4, dtype=np.uint8), 250).reshape(10, 10, 10)
    scan = Volume.from_array(40 * tissues, np.diag([10, 10, 10, 1]))
    state = State(scan, settings=BrainSettings(use_atlas=False)).with_block(BRAIN, Block.of(tissues > 0))
    return store_tissues(scan, Classification(tissues, ADULT_CLASSES), "em")(state)


def export(folder, state, *findings):
    with patch("pial.analyses.brain.results.check_result", return_value=Quality.of(findings)):
        export_results(folder, replace(state))


def update(folder, scan, command, *rows):
    write_file(folder / "volumes.csv", volume_table({command: rows}, scan_checksum(scan), folder))


def table(folder):
    with (folder / "volumes.csv").open(encoding="utf-8-sig") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def test_commands_keep_each_others_rows_and_replace_their_own(state, tmp_path):
    export(tmp_path, state)
    assert list(table(tmp_path)["Brain"]) == ["name", "volume_ml"]
    update(tmp_path, state.scan, "structures", HIPPOCAMPUS, VolumeRow("Gone", 1))
    update(tmp_path, state.scan, "regions", VolumeRow("Left insula", 7))
    update(tmp_path, state.scan, "structures", HIPPOCAMPUS)
    assert "CSF" in table(tmp_path)
    update(tmp_path, state.scan, "segment", VolumeRow("Brain", 750))
    rows = table(tmp_path)
    assert list(rows) == ["Brain", "Left insula", "Left hippocampus"]
    assert rows["Left hippocampus"]["brain_pct"] == "0.3000"


def test_rows_of_another_scan_are_not_kept(state, tmp_path):
    export(tmp_path, state)
    update(tmp_path, state.scan.with_data(state.scan.data + 1), "structures", HIPPOCAMPUS)
    assert list(table(tmp_path)) == ["Left hippocampus"]
    update(tmp_path, state.scan, "segment", VolumeRow("Brain", 750))
    assert "Left hippocampus" not in table(tmp_path)


def test_a_doubt_about_the_tissues_stands_beside_their_volumes(state, tmp_path):
    export(tmp_path, state, Finding("A CT.", kind="ct", subject=TISSUES))
    assert [row["note"] for row in table(tmp_path).values()] == ["", "A CT.", "A CT.", "A CT."]
    quality = json.loads((tmp_path / "quality.json").read_text())
    assert [quality[key] for key in ("status", "mask", "tissues")] == ["check", "ok", "check"]


def test_a_lesion_is_brain_but_no_tissue(state, tmp_path):
    state = add_segment(state, "Tumour", kind=LESION)
    export(tmp_path, state.with_block(state.segments[-1].id, Block((9, 0, 0), np.ones((1, 10, 10), np.uint8))))
    volumes = {name: float(row["volume_ml"]) for name, row in table(tmp_path).items()}
    assert volumes == {
        "Brain": 750,
        "CSF": 250,
        "Grey matter": 250,
        "White matter": 150,
        "Excluded": 100,
        "Tumour": 100,
    }


@pytest.mark.parametrize("top", [100, 255, 1000])
def test_a_probability_map_is_cut_at_half_but_labels_and_stripped_scans_are_not(top):
    radius = np.linalg.norm(np.indices((40, 40, 40)) - 19.5, axis=0)
    ball = radius < 13
    mask, warnings = as_mask(np.rint(top * ndimage.gaussian_filter(ball.astype(float), 1.5)).astype(np.uint16))
    assert mask.sum() == pytest.approx(ball.sum(), rel=0.06) and "probability map" in warnings[0]
    textured = ball * np.random.default_rng(0).normal(top / 2, top / 12, ball.shape).clip(1)
    for values in (ball * (1 + np.indices(ball.shape)[1]), textured.astype(np.uint16)):
        mask, warnings = as_mask(values)
        assert np.array_equal(mask, ball) and not warnings
