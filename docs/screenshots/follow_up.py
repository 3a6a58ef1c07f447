"""Makes the picture of change.md, from the sample with synthetic lesions drawn into it."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from displays import start_application  # noqa: E402
from driver import Driver  # noqa: E402
from lesion_visits import LEFT, RIGHT, outlined, visit  # noqa: E402
from pial.editing.layers import add_layers  # noqa: E402
from pial.io import read_scan  # noqa: E402
from pial.spatial.resampling import reduce  # noqa: E402
from pial.study.edits.layers import accept_fit  # noqa: E402
from pial.study.edits.visits import set_date  # noqa: E402
from pial.study.state import State  # noqa: E402
from pial_resources import SAMPLE_SCAN  # noqa: E402


def main() -> None:
    _application = start_application()
    head, first = reduce(read_scan(SAMPLE_SCAN), 2.0), {RIGHT: 8, LEFT: 9}
    state = outlined(outlined(State(visit(head, first, 0, 1.4)), "Right", {RIGHT: 8}), "Left", {LEFT: 9})
    for number, radii in enumerate(({RIGHT: 11, LEFT: 9}, {RIGHT: 14, LEFT: 6}), 1):
        state = add_layers(state, [visit(head, radii, number, 1.4)], is_visit=True)(state)
        state = accept_fit(state, state.layers[-1].id)
    for own, date in zip(state.visits, ("2024-01-08", "2024-04-02", "2024-07-15"), strict=True):
        state = set_date(state, own.id, date)
    driver = Driver((1366, 900))
    page = driver.window.change
    driver.show(state, "Synthetic lesions")
    driver.window.show_panel(page)
    page.follow_button.click()
    driver.settle()
    page.following.course.table.cellClicked.emit(5, 0)
    driver.settle_3d()
    driver.screenshot(ROOT / "docs" / "images" / "follow-up.png")
    driver.close()


if __name__ == "__main__":
    main()
