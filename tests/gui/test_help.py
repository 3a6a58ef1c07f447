import re

from PyQt5.QtWidgets import QAction, QMenu

from pial_app.shell.help import Manual
from pial_resources import MANUAL


def test_the_manual_lists_every_page_and_no_link_is_broken(window):
    for page in (*MANUAL.glob("*.md"), MANUAL.parent / "README.md"):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    manual = Manual(window)
    assert manual.contents.count() == len(list(MANUAL.glob("*.md")))
    manual.contents.setCurrentRow(1)
    assert manual.page.toPlainText().startswith("Layers and planes")


def test_no_two_commands_share_a_key_and_every_menu_fits_a_small_screen(window):
    keys = [key.toString() for action in window.findChildren(QAction) for key in action.shortcuts()]
    assert len(keys) > 50 and sorted(keys) == sorted(set(keys))
    assert max(menu.sizeHint().height() for menu in window.menuBar().findChildren(QMenu)) < 700
