from dataclasses import replace

import numpy as np
from PyQt5.QtCore import Qt

from pial.analyses.brain.checking import checked_brain
from pial.analyses.brain.checks.check import check_result
from pial.analyses.measures import brain_measures
from pial.export.html import write_report
from pial.findings import Finding
from pial.morphology.balls import dilate
from pial.study.brain_settings import BrainSettings
from pial.study.brain_stages import Head
from pial.study.edits.writing import compute, paint
from pial.study.state import BRAIN, State
from pial.study.storage.archive import load_study
from pial.study.voxels import Block
from pial.tissue.presets import NEWBORN_CLASSES
from pial.volume import Volume
from pial_app.panels import fixes
from pial_app.widgets import dialogs
from spoils import spoiled_masks


def test_a_leak_is_listed_as_on_the_command_line_and_mended_by_its_button(driver, segmented_state):
    good = segmented_state.mask(BRAIN)
    leaky = next(mask for name, mask, *_ in spoiled_masks(good, segmented_state.head.atlas_fit) if "scalp" in name)
    state = compute(segmented_state, BRAIN, Block.of(leaky))
    driver.show(state)
    panel = driver.window.review
    assert panel.review.findings == check_result(checked_brain(state)).findings
    assert "The mask leaks" in panel.list.item(0).text() and panel.fix_button.isVisible()

    panel.fix_button.click()
    driver.settle()
    assert (leaky & ~good)[driver.session.view.cursor]
    driver.key(Qt.Key_Return)
    driver.settle()
    assert (driver.state.mask(BRAIN) & ~good).sum() < 0.3 * (leaky & ~good).sum()
    assert not panel.review.findings and not panel.fix_button.isVisible() and driver.errors == []


def ball(state, centre, radius_mm):
    points = state.scan.to_world(np.moveaxis(np.indices(state.scan.shape), 0, -1))
    return np.linalg.norm(points - centre, axis=-1) < radius_mm


def kinds_listed(driver):
    driver.settle()
    return [finding.kind for finding in driver.window.review.review.findings]


def test_a_doubt_outlives_the_mending_of_its_twin(driver, segmented_state, tmp_path):
    good = segmented_state.mask(BRAIN)
    left, right = (ball(segmented_state, (side * 66, -40, 48), 12) & ~good for side in (-1, 1))
    half_mended = compute(segmented_state, BRAIN, Block.of(good | right))
    assert not brain_measures(half_mended).findings, "by itself, one leak is under the check's threshold"
    driver.show(compute(segmented_state, BRAIN, Block.of(good | left | right)))
    assert kinds_listed(driver) == ["leak"] * 2
    driver.session.edit("Erase", lambda state: paint(state, BRAIN, Block.of(left), inside=False))
    assert kinds_listed(driver) == ["leak"] and "right" in driver.window.review.list.item(0).text()
    assert driver.window.documents.save_to(tmp_path / "study.pial")
    assert [finding.kind for finding in brain_measures(load_study(tmp_path / "study.pial")).findings] == ["leak"]
    driver.session.edit("Erase", lambda state: paint(state, BRAIN, Block.of(right), inside=False))
    assert kinds_listed(driver) == []


def test_a_dismissed_doubt_is_named_in_the_report_and_comes_back_if_it_grows(driver, segmented_state, tmp_path):
    hole = ball(segmented_state, (-28, 10, 28), 10)
    state = compute(segmented_state, BRAIN, Block.of(segmented_state.mask(BRAIN) & ~hole))
    driver.show(state)
    assert kinds_listed(driver) == ["missing"]
    driver.press(driver.window.review.dismiss_button)
    assert kinds_listed(driver) == [] and "You dismissed 1" in driver.window.review.status.text()
    write_report(tmp_path / "report.html", driver.state, in_3d=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Dismissed by the user: The mask has a hole" in page and "no search for disease" in page
    wider = Block.of(dilate(hole, state.scan.spacing, 4))
    driver.session.edit("Erase", lambda state: paint(state, BRAIN, wider, inside=False))
    assert kinds_listed(driver) == ["missing"]


def test_back_to_front_comes_first_outlives_the_atlas_and_is_set_right(driver, segmented_state, tmp_path, monkeypatch):
    scan, head = segmented_state.scan, segmented_state.head
    half_turn = replace(head.atlas_fit, affine=np.diag([-1, -1, 1, 1]) @ head.atlas_fit.affine)
    driver.show(replace(segmented_state, head=replace(head, atlas_fit=half_turn)))
    assert kinds_listed(driver)[0] == "orientation"
    driver.session.edit("Without the atlas", lambda state: replace(state, head=Head(head.classification)))
    assert kinds_listed(driver)[0] == "orientation"

    driver.trigger("Undo")
    driver.settle()
    monkeypatch.setattr(dialogs, "choose", lambda *asked: asked[-1][0])
    monkeypatch.setattr(fixes, "ask_save_path", lambda *_: tmp_path / "upright.nii.gz")
    driver.window.documents.may_close = lambda: True
    driver.press(driver.window.review.fix_button)
    driver.settle()
    assert np.array_equal(driver.state.scan.data, scan.data[:, ::-1]), "back and front alone are reversed"
    assert "Left and right may be swapped" in driver.window.notices.texts["sides and sizes"]


def test_a_newborn_s_classes_are_offered_with_the_doubt(driver, segmented_state):
    scan, brain = segmented_state.scan, segmented_state.mask(BRAIN)
    small = Volume.from_array(scan.data, scan.affine * [0.62, 0.62, 0.62, 1])
    driver.show(compute(State(small, settings=BrainSettings(use_atlas=False)), BRAIN, Block.of(brain)))
    assert kinds_listed(driver) == ["size"] and driver.window.review.fix_button.text() == "It is a newborn"
    driver.press(driver.window.review.fix_button)
    assert "size" not in kinds_listed(driver) and driver.state.classes == NEWBORN_CLASSES


def test_a_leak_that_the_network_takes_for_brain_is_not_cut_for_the_user(driver, segmented_state):
    x, y, z = np.rint(segmented_state.scan.to_voxel((-28, 10, 28))).astype(int).tolist()
    driver.show(replace(segmented_state, doubts=(Finding("The mask leaks.", voxel=(x, y, z), kind="leak"),)))
    driver.press(driver.window.review.fix_button)
    driver.settle()
    assert driver.session.preview is None and driver.window.toolbox.current.title == "Correct"
