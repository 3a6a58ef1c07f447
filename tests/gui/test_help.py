import re

from pial_app.shell.help import PAGES, Manual
from pial_resources import MANUAL


def test_the_manual_lists_every_page_and_no_link_is_broken(window):
    assert sorted(PAGES) == sorted(page.stem for page in MANUAL.glob("*.md"))
    for page in (*MANUAL.glob("*.md"), MANUAL.parent / "README.md"):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    manual = Manual(window)
    manual.contents.setCurrentRow(PAGES.index("mending"))
    assert manual.page.toPlainText().startswith("Mending a failure")
