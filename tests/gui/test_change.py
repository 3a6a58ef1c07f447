import json

import numpy as np
import pytest

from pial.editing.exchange import usual_segments
from pial.export.results import write_results
from pial.io import read_labels
from pial.spatial.transforms import rigid_transform
from pial.study.edits.layers import add_layer
from pial.study.edits.segments import add_segment
from pial.study.edits.writing import paint
from pial.study.kinds import VENTRICLE, VESSEL
from pial.study.state import BRAIN, State
from pial.study.storage.archive import load_study, save_study
from pial.study.visits import at_visit
from pial.study.voxels import Block
from pial.volume import Volume


def test_a_structure_that_grew_between_two_visits_is_tabulated_and_kept(driver, window, small_scan, tmp_path):
    radius = 2 * np.linalg.norm(np.moveaxis(np.indices(small_scan.shape), 0, -1) - (60, 58, 52), axis=-1)
    earlier, later = (small_scan.data * np.clip((radius - mm) / 2 + 0.5, 0.15, 1) for mm in (9, 11))
    state = add_segment(State(small_scan.with_data(earlier)), "<b>Cyst</b>", kind=VENTRICLE)
    state = paint(state, state.segments[-1].id, Block.of(radius < 9))
    moved = Volume.from_array(later, rigid_transform((3, -4, 2), (3, 0, 2)) @ small_scan.affine)
    state = add_segment(state, "Stroke of the brush", kind=VESSEL)
    state = paint(state, state.segments[-1].id, Block((30, 50, 50), np.ones((9, 9, 1), np.uint8)))
    driver.show(add_layer(state, small_scan.with_data(earlier.max() - earlier), "Another contrast"))
    window.session.edit("Add", lambda state: add_layer(state, moved, "A year later", visit=1))

    window.show_panel(window.change)
    driver.press(window.change.measure_button)
    driver.settle()

    view = window.change.result
    assert view.summary.text().startswith("The brain changed by -0.")
    name, before, after, _ = cells = [view.tables[0].item(0, column).text() for column in range(4)]
    assert name == "<b>Cyst</b>" and float(after) / float(before) == pytest.approx((11 / 9) ** 3, rel=0.15)
    assert [layer.name for layer in driver.state.layers[3:]] == ["Later minus earlier", "Edge shift (mm)"]
    assert "“Stroke of the brush” is too thin" in view.doubts.text() and "Cyst" not in view.doubts.text()
    later_visit = at_visit(driver.state, 1)
    assert later_visit.volume_ml(later_visit.segments[-2].id) == pytest.approx(float(after), rel=0.1)

    assert driver.state.segment(BRAIN) in usual_segments(driver.state) and not window.session.outdated

    write_results(tmp_path, driver.state, ["change"])
    assert json.loads((tmp_path / "change.json").read_text())["segments"][0]["after_ml"] == pytest.approx(
        float(after), abs=0.01
    )
    assert "&lt;b&gt;Cyst" in (tmp_path / "change.html").read_text("utf-8")
    assert np.array_equal(read_labels(tmp_path / "segments_after.nii.gz").data == 101, later_visit.mask(101))

    save_study(tmp_path / "study.pial", driver.state)
    window.session.undo()
    driver.settle()
    assert len(driver.state.layers) == 3 and not view.summary.text() and not window.change.save_button.isEnabled()
    window.documents.save_to(tmp_path / "undone.pial")
    driver.show(load_study(tmp_path / "study.pial"))
    assert [view.tables[0].item(0, column).text() for column in range(4)] == cells and not view.outdated.isVisible()
