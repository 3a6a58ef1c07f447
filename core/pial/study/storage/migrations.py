"""Bringing what older releases stored up to today's format, one version at a time.

A migration changes the plain document in place: dicts and lists as JSON gives them, with the arrays already read.
It must not use today's dataclasses, which will change again. A field that is new and has a default needs none.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pial.study.edits.segments import distinct_colour
from pial.study.kinds import suggested_kind, suggested_pair

Plain = dict[str, Any]
Standing = Callable[[str], Any]
"""Gives a field of the state that a journal record changes, as plain values in today's format."""


def _format_1_to_2(fields: Plain, standing: Standing) -> None:
    """Turn channels into layers on the scan's grid, and give a colour to each segment that has none."""
    for segment in fields.get("segments", ()):
        segment["colour"] = segment["colour"] or distinct_colour(segment["id"])
    if "settings" in fields:
        # A study that asked for Kapur's plain balloon keeps it.
        fields["settings"]["balloon"]["inflate"] = fields["settings"]["balloon"]["cut_necks"]
    if "channels" in fields:
        scan = fields.get("scan") or standing("scan")
        layers = [{"id": 0, "name": "Scan", "volume": scan}]
        for layer_id, channel in enumerate(fields.pop("channels"), 1):
            volume = {"data": channel["data"], "affine": scan["affine"], "source": {"affine": scan["affine"]}}
            layers.append({"id": layer_id, "name": channel["name"], "volume": volume, "is_channel": True})
        fields |= {"layers": layers, "next_layer_id": len(layers)}
    if (view := fields.get("view")) and view["background"].startswith("channel:"):
        view["background"] = f"layer:{int(view['background'].removeprefix('channel:')) + 1}"


def _format_2_to_3(fields: Plain, standing: Standing) -> None:
    """Give the segments kinds, a compared layer a visit of its own, and what the steps found an unrecorded result."""

    def value(name: str) -> Any:
        return fields[name] if name in fields else standing(name)

    if "settings" in fields:
        # The window's one click always ran the balloon.
        fields["settings"]["use_balloon"] = True
    if "results" in fields:
        fields["kept_labels"] = fields.pop("results")
    if fields.keys() & {"segments", "excluded"}:
        lesions = value("excluded") or []
        fields["segments"] = [
            one | {"kind": _kind_in_2(one, one["id"] in lesions), "pair": suggested_pair(one["name"])}
            for one in value("segments")
        ]
        fields.pop("excluded", None)
    if "layers" in fields:
        fields["visits"] = _visits_in_2(fields["layers"], value("segments") or [])
    if fields.keys() & {"segments", "anatomy", "layers"}:
        fields["results"] = _results_in_2(value("segments") or [], value("anatomy"), value("layers") or [])


_KINDS_BY_ROLE = {"structure:4": "ventricle", "structure:43": "ventricle", "vessels": "vessel", "part": "structure"}
_MAPS_IN_2 = ("Later minus earlier", "Edge shift (mm)")


def _kind_in_2(segment: Plain, is_lesion: bool) -> str:
    """Only a ticked segment is a lesion, or the tissues' volumes would differ from those that were saved."""
    role, family = segment.get("role", ""), segment.get("role", "").partition(":")[0]
    if is_lesion:
        return "lesion"
    if not role:
        return kind if (kind := suggested_kind(segment["name"])) in ("ventricle", "vessel") else "other"
    known = _KINDS_BY_ROLE.get(role) or _KINDS_BY_ROLE.get(family)
    return known or (family if family in ("brain", "tissue", "structure", "margin") else "other")


def _visits_in_2(layers: list[Plain], segments: list[Plain]) -> list[Plain]:
    """Mark the maps of a comparison. If only one other image can have been compared, it is another visit."""
    maps = [layer for layer in layers[1:] if layer["name"] in _MAPS_IN_2]
    others = [layer for layer in layers[1:] if layer["name"] not in _MAPS_IN_2 and not layer.get("is_channel")]
    for layer in maps:
        layer |= {"role": "map", "output": "change"}
    if not maps or len(others) != 1:
        return [{"id": 0}]
    others[0]["visit"] = 1
    twins = (one["name"] for one in segments if one.get("role", "").startswith("visit:"))
    return [{"id": 1}, {"id": 0}] if any(name.endswith(", earlier") for name in twins) else [{"id": 0}, {"id": 1}]


def _results_in_2(segments: list[Plain], anatomy: Plain | None, layers: list[Plain]) -> list[Plain]:
    def roles(*starts: str) -> list[str]:
        return [segment["role"] for segment in segments if segment.get("role", "").startswith(starts)]

    # A few structures may have been outlined by hand, but only the atlas gives the striatum.
    found: tuple[tuple[str, str, object, list[str]], ...] = (
        ("segment", "Brain and tissues", roles("tissue:"), roles("brain", "tissue:", "part:")),
        ("structures", "Deep structures", roles("structure:11+12"), roles("structure:")),
        ("regions", "Lobes and gyri", anatomy, []),
        ("vessels", "Vessels", roles("vessels"), roles("vessels")),
        ("change", "Change between visits", any(layer.get("output") for layer in layers), roles("visit:")),
    )
    return [
        {"analysis": name, "title": title, "version": 0, "visit": 0, "segments": own, "spans_visits": name == "change"}
        for name, title, is_there, own in found
        if is_there
    ]


_MIGRATIONS: tuple[Callable[[Plain, Standing], None], ...] = (_format_1_to_2, _format_2_to_3)

VERSION = len(_MIGRATIONS) + 1
"""The format that this release writes."""


def migrate(fields: Plain, version: int, standing: Standing = lambda _: None) -> Plain:
    """Return the fields of a state, stored in format `version`, in today's format.

    `fields` is a whole state, or the few fields that one journal record changes in the state that `standing` reads.
    """
    for migration in _MIGRATIONS[version - 1 :]:
        migration(fields, standing)
    return fields
