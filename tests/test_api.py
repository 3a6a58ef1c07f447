"""The public API. What is asserted here is promised to every later release."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import pial
from pial.io import write_volume

PROMISED = {
    "load": "path * series frame",
    "load_labels": "path * like",
    "segment": "scan * method mask seeds exclude channels atlas contrast classes balloon settings on_progress",
    "analyse": "name scan * images earlier mask exclude balloon settings on_progress",
    "propagate": "scan seeds * axis on_progress",
    "compare": "result reference *",
    "structures": "scan * mask on_progress",
    "mend": "scan mask marks *",
    "grow": "scan marks * channels",
    "regions": "brain *",
    "change": "before after *",
}


@pytest.mark.parametrize("name", PROMISED)
def test_promised_arguments_stay(name):
    positional, keywords = (part.split() for part in PROMISED[name].split("*"))
    parameters = inspect.signature(getattr(pial, name)).parameters
    assert list(parameters)[: len(positional)] == positional
    assert set(keywords) <= parameters.keys()
    assert all(
        parameter.default is not parameter.empty for key, parameter in parameters.items() if key not in positional
    )


def test_the_manuals_example_runs(small_scan, tmp_path, monkeypatch):
    example = re.search(
        r"```python\n(.*?)```", (Path(__file__).parents[1] / "docs" / "python-api.md").read_text("utf-8"), re.S
    )[1]
    monkeypatch.chdir(tmp_path)
    write_volume("t1.nii.gz", small_scan)
    exec(example, names := {})
    brain = names["brain"]
    assert len(example.splitlines()) <= 10
    assert brain.status == "ok" and brain.findings == ()
    assert 1500 < brain.volumes_ml["Brain"] < 2100
    assert brain.volumes_ml["Brain"] == pytest.approx(brain.mask.data.sum() * 0.008)
    assert pial.compare(pial.load_labels("result/tissues.nii.gz"), brain.tissues)[3]["dice"] == 1
    assert all((tmp_path / name).stat().st_size > 10_000 for name in ("brain.stl", "t1.pial"))

    bite, marks = np.zeros(brain.mask.data.shape, bool), np.zeros(brain.mask.data.shape, np.uint8)
    bite[:28, 45:65, 45:65], marks[22, 55, 52] = True, 1
    bitten = brain.mask.with_data(brain.mask.data & ~bite)
    mended = pial.mend(names["scan"], bitten, bitten.with_data(marks))
    assert mended.data[bite & brain.mask.data].mean() > 0.8


def test_a_structure_is_propagated_from_arrays():
    x, y, z = np.ogrid[-20:20, -20:20, -20:20]
    ball = x**2 + y**2 + z**2 < 144
    scan = pial.Image.from_array(100 + 80 * ball + np.random.default_rng(0).normal(0, 4, ball.shape), np.eye(4))
    seeds = scan.with_data(7 * (ball & np.isin(y, (-10, 0, 10))))
    assert pial.compare(pial.propagate(scan, seeds), scan.with_data(7 * ball))[7]["dice"] > 0.93
    stroke = scan.with_data((abs(x) < 8) & (y == 0) & (z == 0))
    assert pial.compare(pial.grow(scan, stroke), scan.with_data(ball))[1]["dice"] > 0.9


def test_mistakes_are_named_and_progress_can_stop_the_work(small_scan):
    scan = pial.Image.from_array(small_scan.data, small_scan.affine)
    with pytest.raises(pial.PialError, match="no method 'bet'"):
        pial.segment(scan, method="bet")
    with pytest.raises(pial.PialError, match="different grids"):
        pial.segment(scan, mask=pial.Image.from_array(scan.data, np.eye(4)))

    def stop(_share, _message):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        pial.segment(scan, on_progress=stop)
