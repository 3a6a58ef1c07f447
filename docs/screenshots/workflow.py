"""Makes the pictures of the README, first-segmentation.md and mending.md, by using the window on the sample."""

import sys
from pathlib import Path

from PyQt5.QtCore import Qt

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from displays import start_application  # noqa: E402
from driver import CORONAL, Driver, circle, wait_until  # noqa: E402
from pial.contours.raster import trace_contours  # noqa: E402
from pial.study.state import BRAIN  # noqa: E402
from pial_resources import SAMPLE_SCAN  # noqa: E402

IMAGES = ROOT / "docs" / "images"
GOOD_SLICES, POOR_SLICE = (44, 80, 108, 176), 132


def propagate_from_outlines(driver: Driver) -> None:
    window, brain = driver.window, driver.state.mask(BRAIN)
    driver.press(window.brain.outline.run_button)
    for index in GOOD_SLICES:
        for contour in trace_contours(brain[:, index]):
            if len(contour) > 60:
                driver.outline(CORONAL, index, contour[::12])
    driver.outline(CORONAL, POOR_SLICE, circle((90, 102), (54, 38)))
    window.jobs.set_speed(60)
    driver.press(window.brain.propagate.run_button)
    wait_until(lambda: window.views.live.frame and window.views.live.frame.index > 92)
    driver.screenshot(IMAGES / "propagating.png")
    window.jobs.set_speed(None)
    driver.settle()


def mend_with_pins(driver: Driver) -> None:
    driver.key(Qt.Key_P)
    driver.key(Qt.Key_N)
    driver.settle_3d()
    driver.screenshot(IMAGES / "mending-before.png")
    x, _, z = driver.session.view.cursor
    for side in (x, driver.state.scan.shape[0] - 1 - x):
        driver.click(CORONAL, (side, z))
        driver.settle_3d()
    driver.screenshot(IMAGES / "mending-after.png")


def main() -> None:
    _application = start_application()
    driver = Driver()
    driver.open(SAMPLE_SCAN)
    driver.press(driver.window.brain.run_all_button)
    driver.session.move_cursor((78, 112, 84))
    driver.settle_3d()
    driver.screenshot(IMAGES / "window.png")
    propagate_from_outlines(driver)
    mend_with_pins(driver)
    driver.close()


if __name__ == "__main__":
    main()
