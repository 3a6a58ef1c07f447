import numpy as np

from driver import AXIAL, pixels_of
from pial.analyses.measures import settings_that_ran
from pial.io import write_volume
from pial.study.state import BRAIN
from pial.tissue.model import GREY, WHITE


def classify(driver):
    driver.activate()
    driver.press(driver.window.brain.classify.run_button)
    driver.settle()


def test_two_methods_and_a_reference_are_compared(driver, segmented_state, tmp_path):
    driver.show(segmented_state)
    brain = driver.window.brain
    brain.method.choose("gibbs")
    assert [name for name, field in brain.parameters.items() if not field.isHidden()] == ["beta", "window_mm"]
    brain.parameters["beta"].setValue(0.6)
    classify(driver)
    ran = dict(settings_that_ran(driver.state.result("segment")))
    assert ran["Tissue: beta"] == "0.6" and "Tissue: mu" not in ran
    compare = driver.window.compare
    driver.window.show_panel(driver.window.compare)
    assert [compare.spread.item(row, 0).text() for row in range(3)] == [
        "EM with a gain field",
        "Gibbs adaptive clustering",
        "Spread",
    ]

    reference = driver.state.tissues()
    reference[:45][reference[:45] == WHITE] = GREY
    write_volume(tmp_path / "reference.nii.gz", segmented_state.scan.with_data(reference))
    compare.load_reference(tmp_path / "reference.nii.gz")
    driver.settle()
    driver.press(compare.compare_button)
    driver.settle()
    white, kept = driver.state.tissues() == WHITE, reference == WHITE
    assert [compare.overlap.item(2, column).text() for column in (0, 3)] == [
        "White matter",
        f"{2 * kept.sum() / (white.sum() + kept.sum()):.4f}",
    ]
    pixels = pixels_of(driver.canvas(AXIAL))[:-70]
    columns = np.nonzero((pixels[..., 0] > pixels[..., 1] + 80) & (pixels[..., 2] > pixels[..., 1] + 60))[1]
    assert len(columns) > 1000 and columns.min() >= pixels.shape[1] / 2, "the patient's left differs"


def test_a_class_of_ones_own_is_learnt_from_points_on_a_second_channel(driver, segmented_state, tmp_path):
    driver.show(segmented_state)
    scan = segmented_state.scan
    x, y, z = np.ogrid[:91, :109, :91]
    lesion = (np.sqrt((x - 32) ** 2 + (y - 54) ** 2 + (z - 54) ** 2) < 6) & segmented_state.mask(BRAIN + WHITE)
    second = 100 + 80 * lesion + np.random.default_rng(0).normal(0, 4, scan.shape)
    write_volume(tmp_path / "flair.nii", scan.with_data(second.astype(np.float32)))
    dialog = driver.window.brain.show_tissue_dialog()
    dialog.add_channel(tmp_path / "flair.nii")
    driver.settle()
    assert len(dialog.plot.listDataItems()) == 3
    driver.press(dialog.add_button)
    dialog.classes.currentItem().setText("Lesion")
    driver.press(dialog.mark_button)
    driver.session.show_slice(AXIAL, 54)
    driver.drag(AXIAL, np.argwhere(lesion[:, :, 54])[::4])
    classify(driver)
    found = driver.state.mask(next(segment.id for segment in driver.state.segments if segment.name == "Lesion"))
    assert (found & lesion).sum() > 0.9 * lesion.sum() > 4 * (found & ~lesion).sum()
