from PyQt5.QtCore import Qt

from pial.analyses.brain.checking import checked_brain
from pial.analyses.brain.checks.check import check_result
from pial.study.edits.writing import compute
from pial.study.state import BRAIN
from pial.study.voxels import Block
from spoils import spoiled_masks


def test_a_leak_is_listed_as_on_the_command_line_and_mended_by_its_button(driver, segmented_state):
    good = segmented_state.mask(BRAIN)
    leaky = next(mask for name, mask, *_ in spoiled_masks(good, segmented_state.head.atlas_fit) if "scalp" in name)
    state = compute(segmented_state, BRAIN, Block.of(leaky))
    driver.show(state)
    panel = driver.window.review
    assert panel.review.findings == check_result(checked_brain(state)).findings
    assert "The mask leaks" in panel.list.item(0).text() and panel.mend_button.isEnabled()

    panel.mend_button.click()
    driver.settle()
    assert (leaky & ~good)[driver.session.view.cursor]
    driver.key(Qt.Key_Return)
    driver.settle()
    assert (driver.state.mask(BRAIN) & ~good).sum() < 0.3 * (leaky & ~good).sum()
    assert not panel.review.findings and not panel.mend_button.isEnabled() and driver.errors == []
