"""Results, visits and plug-ins in the real window."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QPushButton

from driver import AXIAL
from pial.analyses.staleness import Outdated
from pial.editing.layers import new_state
from pial.spatial.transforms import rigid_transform
from pial.study.edits.layers import add_layer
from pial.study.edits.segments import add_segment
from pial.study.edits.writing import paint
from pial.study.state import BRAIN
from pial.study.storage.archive import load_study
from pial.study.visits import at_visit
from pial.study.voxels import Block
from pial.volume import Volume
from pial_app.panels.segments import VOLUME
from planning_phantom import tilted_study

TUMOUR = 101


def with_tumour(state):
    return paint(add_segment(state, "Tumour"), TUMOUR, Block((55, 55, 50), np.ones((10, 10, 10), np.uint8)))


def banner_button(window, title):
    (found,) = (one for one in window.notices.findChildren(QPushButton) if one.text() == title and one.isVisible())
    return found


def test_a_lesion_puts_the_tissues_out_of_date_and_one_click_updates_them(driver, window, segmented_state):
    driver.show(with_tumour(segmented_state))
    driver.session.set_view(active_segment=TUMOUR)
    window.segments.kind.choose("lesion")
    driver.settle()
    assert "Changed since it was made: the lesions" in window.notices.texts["outdated"]
    assert window.segments.item(BRAIN + 2).font(VOLUME).strikeOut()
    assert not window.segments.item(TUMOUR).font(VOLUME).strikeOut()
    driver.press(banner_button(window, "Update"))
    driver.settle()
    assert "outdated" not in window.notices.texts and not window.segments.item(BRAIN + 2).font(VOLUME).strikeOut()
    driver.key(Qt.Key_Z, Qt.ControlModifier)
    driver.settle()
    assert "outdated" in window.notices.texts and driver.errors == []


def moved_copy(scan, **fields):
    motion = rigid_transform((4, -3, 2), (3, 0, -4))
    volume = Volume.from_array(scan.data[:, :, ::2], np.linalg.inv(motion) @ scan.affine @ np.diag([1, 1, 2, 1]))
    return lambda state: add_layer(state, volume, "Other", transform=motion, **fields)


def test_the_reference_image_changes_in_one_step_with_the_segments_and_paths(driver, window, segmented_state):
    state = moved_copy(segmented_state.scan)(with_tumour(segmented_state))
    driver.show(replace(state, plan=state.plan.with_mark("trajectory", [(60, 0, 60), (29, -6, 38)])))
    driver.session.move_cursor((60, 60, 55))
    window.show_panel(window.layers)
    driver.session.show_image("layer:1")
    driver.settle()
    assert window.layers.roles.role.currentText() == "T1 (guessed)"
    window.layers.roles.role.choose("t1c")
    window.layers.roles.reference_button.click()
    driver.settle()
    moved = driver.state
    assert (moved.layers[0].name, moved.layers[0].role, len(moved.plan.marks)) == ("Other", "t1c", 1)
    assert moved.volume_ml(TUMOUR) == pytest.approx(8, rel=0.1) and moved.mask(TUMOUR)[driver.session.view.cursor]
    assert "the reference image" in window.notices.texts["outdated"]
    driver.key(Qt.Key_Z, Qt.ControlModifier)
    driver.settle()
    assert driver.state.scan is state.scan and np.array_equal(driver.state.mask(TUMOUR), state.mask(TUMOUR))
    assert driver.session.outdated == () and driver.errors == []


def test_what_is_painted_at_a_visit_stays_at_that_visit(driver, window, small_scan, tmp_path):
    driver.show(moved_copy(small_scan)(new_state(small_scan)))
    driver.session.show_image("layer:1")
    window.layers.roles.visit.choose("new")
    driver.settle()
    assert "whatever you draw, belong to Visit 1" in window.notices.texts["visit"]
    driver.press(banner_button(window, "Open Visit 2"))
    driver.settle()
    assert window.segments.visit.currentText() == "Visit 2" and "visit" not in window.notices.texts
    driver.key(Qt.Key_4)
    driver.drag(AXIAL, [(40, 50), (50, 50)])
    painted = driver.state.volume_ml(BRAIN)
    window.segments.visit.choose(0)
    driver.settle()
    assert painted > 0 and driver.state.is_empty(BRAIN) and driver.errors == []
    window.documents.save_to(tmp_path / "visits.pial")
    assert at_visit(load_study(tmp_path / "visits.pial"), 1).volume_ml(BRAIN) == painted


def test_a_plug_in_has_a_form_and_shows_its_result(example_plug_in, driver, window, segmented_state):
    driver.show(segmented_state)
    card = window.plug_ins.cards["rim"]
    window.show_panel(card)
    card.form.fields["depth_mm"].setValue(9)
    driver.press(card.run_button)
    driver.settle()
    assert driver.state.result("rim").settings == {"depth_mm": 9} and driver.state.layers[-1].name == "Depth in mm"
    assert card.result.summary.text().startswith("Grey share: 0.") and "not the cortex" in card.result.limits.text()
    assert card.result.tables[0].item(0, 1).text() == f"{driver.state.volume_ml(driver.state.segments[-1].id):.2f}"
    driver.session.edit(
        "Erase", lambda state: paint(state, BRAIN, Block((45, 54, 50), np.ones((3, 3, 3), "u1")), False)
    )
    driver.settle()
    assert card.result.outdated.isVisible()
    card.result.outdated.button.click()
    driver.settle()
    assert not card.result.outdated.isVisible() and len(driver.state.layers) == 2 and driver.errors == []


def test_the_status_bar_gives_no_mni_coordinates_from_an_outdated_registration(driver, window, monkeypatch):
    driver.show(tilted_study())
    assert "MNI " in window.probe.text() and "out of date" not in window.probe.text()
    outdated = [Outdated(name, title, "The lesions.") for name, title in (("regions", "Gyri"), ("vessels", "Vessels"))]
    monkeypatch.setattr("pial_app.shell.standing_notices.outdated_results", lambda _: outdated)
    driver.session.changed.emit()
    driver.settle()
    assert window.probe.text().endswith("Gyrus and MNI: out of date") and window.probe.text().count("MNI") == 1
    assert window.notices.texts["outdated"] == "Gyri, Vessels: out of date. The lesions."
