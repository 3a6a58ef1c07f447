"""What reaches volumes.csv and quality.json, and how masks are read."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.results import save_results
from pial.analyses.brain.volume_table import update_volumes
from pial.findings import OK, TISSUES, Finding, Quality
from pial.io.binary_masks import as_mask
from pial.volume import Volume

HIPPOCAMPUS = {"name": "Left hippocampus", "volume_ml": "3.500", "brain_pct": "0.3"}


@pytest.fixture
def result():
    tissues = np.repeat(np.arange(4, dtype=np.uint8), 250).reshape(10, 10, 10)
    return CheckedBrain(Volume.from_array(40 * tissues, np.diag([10, 10, 10, 1])), tissues > 0, tissues)


def table(folder):
    with (folder / "volumes.csv").open(encoding="utf-8-sig") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def test_commands_keep_each_others_rows_and_replace_their_own(result, tmp_path):
    save_results(tmp_path, result, Quality(OK), {"Excluded": 1.0})
    assert list(table(tmp_path)["Brain"]) == ["name", "volume_ml"]
    update_volumes(tmp_path, result.scan, "structures", [HIPPOCAMPUS, {"name": "Gone", "volume_ml": "1"}])
    update_volumes(tmp_path, result.scan, "regions", [{"name": "Left insula", "volume_ml": "7.000"}])
    update_volumes(tmp_path, result.scan, "structures", [HIPPOCAMPUS])
    assert "Excluded" in table(tmp_path)
    save_results(tmp_path, result, Quality(OK))
    rows = table(tmp_path)
    assert list(rows) == ["Brain", "CSF", "Grey matter", "White matter", "Left insula", "Left hippocampus"]
    assert rows["Left hippocampus"]["brain_pct"] == "0.3"


def test_rows_of_another_scan_are_not_kept(result, tmp_path):
    save_results(tmp_path, result, Quality(OK))
    update_volumes(tmp_path, result.scan.with_data(result.scan.data + 1), "structures", [HIPPOCAMPUS])
    assert list(table(tmp_path)) == ["Left hippocampus"]
    save_results(tmp_path, result, Quality(OK))
    assert "Left hippocampus" not in table(tmp_path)


def test_a_doubt_about_the_tissues_stands_beside_their_volumes(result, tmp_path):
    save_results(tmp_path, result, Quality.of([Finding("A CT.", kind="ct", subject=TISSUES)]), warnings=["Resampled."])
    assert [row["note"] for row in table(tmp_path).values()] == ["", "A CT.", "A CT.", "A CT."]
    quality = json.loads((tmp_path / "quality.json").read_text())
    assert [quality[key] for key in ("status", "mask", "tissues", "warnings")] == [
        "check",
        "ok",
        "check",
        ["Resampled."],
    ]


def test_an_excluded_lesion_is_brain_but_no_tissue(result, tmp_path):
    lesion = np.zeros_like(result.mask)
    lesion[9] = True
    volumes = save_results(tmp_path, replace(result, exclude=lesion), Quality(OK))
    assert volumes == pytest.approx({"Brain": 750, "CSF": 250, "Grey matter": 250, "White matter": 150})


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
