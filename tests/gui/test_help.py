import re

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
