import numpy as np
import pytest

from pial.analyses.change.follow_up import SHIFT_LAYER, SUBTRACTION_LAYER
from pial.spatial.transforms import rigid_transform
from pial.study.edits.layers import add_layer
from pial.study.edits.segments import add_segment
from pial.study.edits.writing import paint
from pial.study.state import State
from pial.study.voxels import Block
from pial.volume import Volume


def test_a_lesion_that_grew_between_two_layers_is_tabulated(driver, window, small_scan):
    radius = 2 * np.linalg.norm(np.moveaxis(np.indices(small_scan.shape), 0, -1) - (60, 58, 52), axis=-1)
    earlier, later = (small_scan.data * np.clip((radius - mm) / 2 + 0.5, 0.15, 1) for mm in (9, 11))
    state = add_segment(State(small_scan.with_data(earlier)), "Cyst")
    state = paint(state, state.segments[-1].id, Block.of(radius < 9))
    moved = Volume.from_array(later, rigid_transform((3, -4, 2), (3, 0, 2)) @ small_scan.affine)
    state = add_segment(state, "Stroke of the brush")
    state = paint(state, state.segments[-1].id, Block((30, 50, 50), np.ones((9, 9, 1), np.uint8)))
    driver.show(add_layer(state, small_scan.with_data(earlier.max() - earlier), "Another contrast"))
    window.session.edit("Add", lambda state: add_layer(state, moved, "A year later"))

    window.show_panel(window.change)
    driver.press(window.change.measure_button)
    driver.settle()

    assert window.change.result.text().startswith("The brain changed by -0.")
    name, before, after, _ = (window.change.segments.item(0, column).text() for column in range(4))
    assert name == "Cyst" and float(after) / float(before) == pytest.approx((11 / 9) ** 3, rel=0.15)
    assert [layer.name for layer in driver.state.layers[3:]] == [SUBTRACTION_LAYER, SHIFT_LAYER]
    assert "“Stroke of the brush” is too thin" in window.change.doubts.text()
    assert "Cyst" not in window.change.doubts.text()
    assert driver.state.volume_ml(driver.state.segments[-2].id) == pytest.approx(float(after), rel=0.1)
    window.change.later.choose(driver.state.layers[1].id)
    assert not window.change.result.text() and not window.change.save_button.isEnabled()
    window.session.undo()
    assert len(driver.state.layers) == 3 and driver.state.segments[-2].name == "Cyst"
