"""Makes the picture of structures.md, by using the window on the sample."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from displays import start_application  # noqa: E402
from driver import Driver  # noqa: E402
from pial.analyses.structures.catalogue import HIPPOCAMPUS  # noqa: E402
from pial_resources import SAMPLE_SCAN  # noqa: E402


def main() -> None:
    _application = start_application()
    driver = Driver()
    window = driver.window
    driver.open(SAMPLE_SCAN)
    window.show_panel(window.structures)
    driver.press(window.structures.find_button)
    driver.settle()
    driver.session.set_view(active_segment=HIPPOCAMPUS[0])
    driver.session.move_cursor(driver.state.scan.to_voxel((-26, -14, 6)))
    driver.settle_3d()
    driver.screenshot(ROOT / "docs" / "images" / "structures.png")
    driver.close()


if __name__ == "__main__":
    main()
