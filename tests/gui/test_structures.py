import numpy as np
import pytest
from PyQt5.QtCore import Qt

from driver import CORONAL, circle, pixels_of, wait_until
from phantoms import dice
from pial.analyses.structures.catalogue import STRUCTURES
from pial.contours.model import ContourFrame
from pial.contours.raster import fill_contours
from pial.spatial.transforms import translation
from pial.study.edits.layers import add_layer
from pial.study.state import State
from pial_app.tools.elastic import ElasticTool

RIGHT_HIPPOCAMPUS = 53
# Ellipses over it on the sample: y, then the centre's x and z and the two radii, all in RAS mm.
ELLIPSES = [(-38, 25, 1, 6, 4), (-30, 28, -7, 7, 4), (-22, 29, -14, 8, 4), (-14, 27, -19, 10, 5)]


def open_panel(driver, state):
    driver.show(state)
    driver.window.show_panel(driver.window.structures)
    return driver.window.structures


def table_of(panel):
    table = panel.volumes.table
    rows = [[table.item(row, column).text() for column in range(4)] for row in range(table.rowCount())]
    return {name: cells for name, *cells in rows}


def yellow_share(driver):
    driver.settle_3d()
    red, green, blue = np.moveaxis(pixels_of(driver.window.views.scene.canvas), 2, 0)
    return np.mean((red > blue + 50) & (green > blue + 50))


def test_a_hippocampus_is_outlined_propagated_and_found_in_3d_and_the_table(driver, sample_scan):
    panel, frames = open_panel(driver, State(sample_scan)), []
    driver.window.jobs.previewed.connect(lambda batch: frames.extend(batch or ()))
    assert yellow_share(driver) == 0
    panel.segment_choice.choose(STRUCTURES[RIGHT_HIPPOCAMPUS])
    driver.press(panel.outline.run_button)
    driver.key(Qt.Key_3, Qt.ControlModifier)
    for y, x, z, *radii in ELLIPSES:
        across, index, up = sample_scan.to_voxel((x, y, z))
        driver.outline(CORONAL, round(index), circle((across, up), radii))
    driver.key(Qt.Key_3, Qt.ControlModifier)
    driver.press(panel.propagate.run_button)
    driver.settle()

    mask = driver.state.mask(RIGHT_HIPPOCAMPUS)
    present = np.flatnonzero(mask.any(axis=(0, 2)))
    assert 2500 < mask.sum() < 4500 and len(present) == np.ptp(present) + 1 >= 25
    assert sample_scan.to_world(np.argwhere(mask).mean(axis=0)) == pytest.approx((27, -23, -12), abs=3)
    assert {frame.index for frame in frames if isinstance(frame, ContourFrame)} >= set(present.tolist())
    assert yellow_share(driver) > 0.002
    assert table_of(panel)["Right hippocampus"][0] == f"{mask.sum() / 1000:.2f}"
    assert panel.volumes.plot.listDataItems()[0].yData.sum() == mask.sum()
    assert driver.errors == []


def test_one_button_finds_all_structures_as_one_undo_step(driver, segmented_state):
    panel = open_panel(driver, segmented_state)
    driver.press(panel.find_button)
    driver.settle()
    table, state = table_of(panel), driver.state
    assert table.keys() == {structure.name for structure in STRUCTURES.values()} | {"Left striatum", "Right striatum"}
    left, right = (state.volume_ml(key) for key in (17, 53))
    assert table["Left hippocampus"][2] == f"{200 * (left - right) / (left + right):+z.0f}%"
    striatum = next(segment for segment in state.segments if segment.name == "Left striatum")
    assert np.array_equal(state.mask(striatum.id), state.mask(11) | state.mask(12))
    driver.key(Qt.Key_Z, Qt.ControlModifier)
    assert driver.state.segments == segmented_state.segments


def test_the_atlas_outline_settles_follows_its_sliders_and_is_accepted(driver, segmented_state):
    panel, tool = open_panel(driver, segmented_state), driver.window.toolbox.tool(ElasticTool)
    controls = panel.atlas_controls

    def settled():
        wait_until(lambda: tool.contours and controls.is_settled)
        return fill_contours(tool.contours, driver.state.scan.shape[::2])

    driver.hover(CORONAL, (40, 40))
    controls.choice.choose(51)
    driver.settle()
    loose = settled()
    controls.delta.setValue(controls.delta.maximum())
    assert settled().sum() < 0.8 * loose.sum()
    controls.delta.setValue(2)
    assert np.array_equal(settled(), loose)

    # The same head in reversed contrast, 2 mm higher.
    scan = driver.state.scan
    reversed_scan, moved = scan.with_data(scan.data.max() - scan.data), translation((0, 0, 2))
    driver.session.edit("Add", lambda state: add_layer(state, reversed_scan, "Other", transform=moved))
    driver.session.show_image(driver.state.layers[1].key)
    driver.settle()
    on_layer = settled()
    shift_mm = (np.argwhere(on_layer).mean(axis=0) - np.argwhere(loose).mean(axis=0))[1] * scan.spacing[2]
    assert dice(on_layer, loose) > 0.6 and 0.5 < shift_mm < 3
    driver.session.show_image(driver.state.layers[0].key)
    assert np.array_equal(settled(), loose)

    index = driver.session.view.cursor[CORONAL]
    driver.key(Qt.Key_Return)
    accepted = driver.state.plane(51, CORONAL, index)
    assert dice(accepted, loose) > 0.99 and np.argwhere(accepted)[:, 0].min() > 50, "the right putamen is on the right"
