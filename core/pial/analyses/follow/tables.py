"""A timeline as tables, and as the figures of a JSON file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pial.analyses.follow.course import GONE, GROWN, NEW, NOT_OUTLINED, SHRUNK, STABLE, against_rano, percent_change
from pial.analyses.follow.outlines import SPOT_LOOKS, SPOTS
from pial.analyses.follow.timeline import Lesion, Piece, Timeline
from pial.study.results import Table
from pial.study.state import State

LESIONS, RANO, WHITE_MATTER = "lesions", "rano", "white_matter"
"""The keys of the tables."""

_LESION_HEADER = (
    *("Lesion", "Visit", "Date", "Call", "ml", "Error ml", "From baseline", "From smallest", "Doubling days"),
    *("Diameters mm", "Product mm²", "Slice"),
)
_LESION_NOTE = (
    "Stable means within the error of the volume at which the lesion last changed. The error is that of the voxels, "
    "not of a wrong outline: check each outline. Slices count from 0, as in the scan's file."
)
_RANO_NOTE = (
    "The sum over the lesions that were measurable at the first visit. Diameters cross no cavity, and both must reach "
    "10 mm and two slices. This is size alone: the response is the clinician's call."
)
_SPOT_NOTE = "Found by subtraction. Look at each: small changes and those at the cortex or beside CSF are missed."


def tables_of(timeline: Timeline) -> tuple[Table, ...]:
    """Return those of the three tables that have rows."""
    rows = tuple(_lesion_row(timeline, lesion, at) for lesion in timeline.lesions for at in range(len(timeline.visits)))
    rano_header = ("Visit", "Date", "Sum mm²", "From baseline", "From smallest", "Against RANO")
    spots = tuple(
        (spot_title(piece), str(at + 1), f"{1000 * piece.size.volume_ml:.0f}", str(_slice(timeline.visits[at], piece)))
        for at, piece in timeline.spots
    )
    tables = (
        Table(LESIONS, "Lesions", _LESION_HEADER, rows, _LESION_NOTE),
        Table(RANO, "Products of the diameters", rano_header, tuple(_rano_rows(timeline)), _RANO_NOTE),
        Table(WHITE_MATTER, "Changes in the white matter", ("Change", "Visit", "mm³", "Slice"), spots, _SPOT_NOTE),
    )
    return tuple(table for table in tables if table.rows)


def spot_title(piece: Piece) -> str:
    """Return how a spot in the white matter changed."""
    return SPOT_LOOKS[int(piece.segment.role.removeprefix(SPOTS))][0]


def headline(timeline: Timeline) -> str:
    """Return what the last visit shows, in a sentence or two."""
    last, sentences = len(timeline.visits) - 1, []
    if calls := Counter(lesion.stages[-1].trend for lesion in timeline.lesions):
        sentences.append(f"Lesions at visit {last + 1}: {', '.join(f'{n} {call}' for call, n in calls.items())}.")
    if _has_spots(timeline):
        spots = Counter(spot_title(piece).lower() for at, piece in timeline.spots if at == last)
        listed = ", ".join(f"{n} {title}" for title, n in spots.items())
        sentences.append(f"White matter: {listed or 'no change was found'}.")
    return " ".join(sentences)


def totals(timeline: Timeline) -> dict[str, float]:
    """Return how many lesions, and how many spots of the white matter, have each call at the last visit."""
    last, figures = len(timeline.visits) - 1, dict[str, float]()
    if timeline.lesions:
        calls = Counter(lesion.stages[-1].trend for lesion in timeline.lesions)
        figures |= {f"{call} lesions": calls[call] for call in (NEW, GROWN, STABLE, SHRUNK, GONE)}
    if _has_spots(timeline):
        spots = Counter(spot_title(piece) for at, piece in timeline.spots if at == last)
        figures |= {f"white matter: {title.lower()}": spots[title] for title, _ in SPOT_LOOKS.values()}
    return figures


def _has_spots(timeline: Timeline) -> bool:
    return any(segment.role.startswith(SPOTS) for segment in timeline.visits[-1].segments)


def lesion_figures(timeline: Timeline) -> list[dict[str, Any]]:
    """Return each lesion with its figures at each visit, as JSON values."""

    def at_visit(lesion: Lesion, at: int) -> dict[str, Any]:
        visit = timeline.visits[at]
        diameters = [
            {
                "mm": [piece.size.longest_mm, piece.size.perpendicular_mm],
                "product_mm2": piece.product_mm2,
                "measurable": piece.is_measurable,
                "dragged": piece.is_dragged,
                "slice": _slice(visit, piece),
                "ends_ras_mm": visit.scan.to_world(piece.size.ends).round(2).tolist(),
            }
            for piece in lesion.measured(at)
            if piece.size.ends is not None
        ]
        return {"date": timeline.dates[at], **vars(lesion.stages[at]), "diameters": diameters}

    visits = range(len(timeline.visits))
    return [{"name": one.name, "visits": [at_visit(one, at) for at in visits]} for one in timeline.lesions]


def diameters_text(piece: Piece) -> str:
    """Return the two diameters in mm, with what qualifies them."""
    notes = ["not measurable"] * (not piece.is_measurable) + ["dragged"] * piece.is_dragged
    text = f"{piece.size.longest_mm:.1f} × {piece.size.perpendicular_mm:.1f}"
    return f"{text} ({', '.join(notes)})" if notes else text


def _lesion_row(timeline: Timeline, lesion: Lesion, at: int) -> tuple[str, ...]:
    stage, pieces = lesion.stages[at], lesion.measured(at)
    return (
        *(lesion.name, str(at + 1), timeline.dates[at], stage.call, _ml(stage.volume_ml), _ml(stage.error_ml or None)),
        *(_pct(stage.from_baseline_pct), _pct(stage.from_smallest_pct)),
        "" if stage.doubling_days is None else f"{stage.doubling_days:.0f}",
        "; ".join(map(diameters_text, pieces)),
        f"{_product(lesion, at):.0f}" if pieces else "",
        "; ".join(str(_slice(timeline.visits[at], piece)) for piece in pieces),
    )


def _rano_rows(timeline: Timeline) -> Iterator[tuple[str, ...]]:
    if not any(lesion.measured(at) for lesion in timeline.lesions for at in range(len(timeline.visits))):
        return
    targets, sums = [lesion for lesion in timeline.lesions if lesion.is_measurable(0)], list[float]()
    for at, date in enumerate(timeline.dates):
        others = [one for one in timeline.lesions if one not in targets and one.is_measurable(at)]
        remarks = [f"“{one.name}” is measurable, and was not at first" for one in others]
        if not targets or any(lesion.stages[at].trend == NOT_OUTLINED for lesion in targets):
            cause = "a lesion is not outlined" if targets else "nothing was measurable at first"
            yield str(at + 1), date, "", "", "", "; ".join((cause, *remarks))
            continue
        sums.append(sum(_product(lesion, at) for lesion in targets))
        shares = (percent_change(sums[-1], then) if at else None for then in (sums[0], min(sums[:-1], default=0)))
        verdict = against_rano(sums) if at else "baseline"
        yield str(at + 1), date, f"{sums[-1]:.0f}", *map(_pct, shares), "; ".join((verdict, *remarks))


def _product(lesion: Lesion, at: int) -> float:
    return sum(piece.product_mm2 for piece in lesion.measured(at))


def _slice(visit: State, piece: Piece) -> int:
    return visit.scan.source.file_slice(2, int(piece.centre[2]), visit.scan.shape[2])


def _ml(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}" if 0 < value < 0.1 else f"{value:.2f}"


def _pct(value: float | None) -> str:
    return "" if value is None else f"{value:+.0f}%"
