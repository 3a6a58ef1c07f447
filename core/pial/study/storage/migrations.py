"""Bringing what older releases stored up to today's format, one version at a time.

A migration changes the plain document in place: dicts and lists as JSON gives them, with the arrays already read.
It must not use today's dataclasses, which will change again. A field that is new and has a default needs none.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pial.study.edits.segments import distinct_colour

Plain = dict[str, Any]


def _format_1_to_2(fields: Plain, scan: Plain) -> None:
    """Turn channels into layers on the scan's grid, and give a colour to each segment that has none."""
    for segment in fields.get("segments", ()):
        segment["colour"] = segment["colour"] or distinct_colour(segment["id"])
    if "settings" in fields:
        # A study that asked for Kapur's plain balloon keeps it.
        fields["settings"]["balloon"]["inflate"] = fields["settings"]["balloon"]["cut_necks"]
    if "channels" in fields:
        layers = [{"id": 0, "name": "Scan", "volume": scan}]
        for layer_id, channel in enumerate(fields.pop("channels"), 1):
            volume = {"data": channel["data"], "affine": scan["affine"], "source": {"affine": scan["affine"]}}
            layers.append({"id": layer_id, "name": channel["name"], "volume": volume, "is_channel": True})
        fields |= {"layers": layers, "next_layer_id": len(layers)}
    if (view := fields.get("view")) and view["background"].startswith("channel:"):
        view["background"] = f"layer:{int(view['background'].removeprefix('channel:')) + 1}"


_MIGRATIONS: tuple[Callable[[Plain, Plain], None], ...] = (_format_1_to_2,)

VERSION = len(_MIGRATIONS) + 1
"""The format that this release writes."""


def migrate(fields: Plain, version: int, scan: Plain) -> Plain:
    """Return the fields of a state, stored in format `version`, in today's format.

    `fields` is a whole state, or the few fields that one journal record changes. `scan` is that study's scan.
    """
    for migration in _MIGRATIONS[version - 1 :]:
        migration(fields, scan)
    return fields
