"""Filling in the HTML templates that ship with Pial."""

import jinja2

from pial_resources import FOLDER


def render_template(file_name: str, /, **values: object) -> str:
    """Return the page that a template gives. Text is escaped, and a value that is missing is an error."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string((FOLDER / file_name).read_text(encoding="utf-8")).render(**values)
