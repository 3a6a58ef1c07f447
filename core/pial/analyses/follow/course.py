"""One lesion's course: whether it grew beyond the error of measuring it, how fast, and where that lies for RANO."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pial.volume import Spacing

BASELINE, NEW, GROWN, STABLE, SHRUNK, GONE = "baseline", "new", "grown", "stable", "shrunk", "gone"
MERGED, SPLIT, ABSENT, UNCLEAR, NOT_OUTLINED = "merged", "split", "absent", "unclear", "not outlined"

PROGRESSION_PCT, RESPONSE_PCT = 25.0, -50.0
"""RANO's thresholds for the product of the diameters: from the smallest so far, and from the baseline."""
_MOST_STABLE_PCT = 40.0
"""The rise in volume that matches RANO's 25% in area."""
_EDGE_MM, _SLICE_SHARE, _NOTABLE_PART = 0.5, 0.5, 0.1


@dataclass(frozen=True)
class Sighting:
    """A lesion at one visit. `part_mls` is None where nobody looked for it, and empty where it is not there."""

    part_mls: tuple[float, ...] | None
    spacing: Spacing
    day: int | None = None
    """Counted from any one date."""


@dataclass(frozen=True)
class Stage:
    """What is said of a lesion at one visit. A figure that cannot be given is None."""

    trend: str
    volume_ml: float | None = None
    error_ml: float | None = None
    """The change that it would take to be called grown or shrunk."""
    from_baseline_pct: float | None = None
    from_smallest_pct: float | None = None
    doubling_days: float | None = None
    event: str = ""
    """MERGED or SPLIT, if its parts did so."""

    @property
    def call(self) -> str:
        """The trend, after the event if there is one."""
        return f"{self.event}, {self.trend}" if self.event else self.trend


def volume_error_ml(volume_ml: float, spacing: Spacing) -> float:
    """Return how far two measurements of an unchanged lesion may differ.

    It is that of a ball of this volume whose edge is uncertain by 0.5 mm, or by half a pixel if that is more, and
    whose length across the slices is uncertain by half a slice.
    """
    if volume_ml <= 0:
        return 0.0
    diameter_mm = (6000 * volume_ml / math.pi) ** (1 / 3)
    _, pixel_mm, slice_mm = sorted(spacing)
    return volume_ml * math.hypot(6 * max(_EDGE_MM, pixel_mm / 2), _SLICE_SHARE * slice_mm) / diameter_mm


def course_of(sightings: Sequence[Sighting]) -> list[Stage]:
    """Return a stage for each visit.

    A visit is compared with the last one at which the lesion changed, so that slow growth adds up and is called.
    """
    stages: list[Stage] = []
    seen: list[Sighting] = []
    anchor: Sighting | None = None
    for now in sightings:
        if now.part_mls is None:
            stages.append(Stage(NOT_OUTLINED))
            continue
        ml, earlier = _ml(now), [_ml(one) for one in seen]
        if anchor is None:
            stage = Stage(BASELINE if ml else ABSENT, ml, volume_error_ml(ml, now.spacing))
        else:
            trend, error_ml = _trend(anchor, now)
            shares = percent_change(ml, earlier[0]), percent_change(ml, min(earlier))
            doubling = _doubling_days(anchor, now) if trend == GROWN else None
            stage = Stage(trend, ml, error_ml, *shares, doubling, _event(seen[-1], now))
        anchor = anchor if stage.trend in (STABLE, UNCLEAR) else now
        stages.append(stage)
        seen.append(now)
    return stages


def percent_change(now: float, then: float) -> float | None:
    """Return the change as a share of `then`, or None if that is 0."""
    return 100 * (now / then - 1) if then else None


def against_rano(products_mm2: Sequence[float]) -> str:
    """Say where the last of these sums of products lies against RANO's thresholds. The first is the baseline."""
    *earlier, now = products_mm2
    if now > 0 and now >= min(earlier) * (1 + PROGRESSION_PCT / 100):
        return f"{PROGRESSION_PCT:.0f}% or more above the smallest"
    if now <= earlier[0] * (1 + RESPONSE_PCT / 100):
        return f"{-RESPONSE_PCT:.0f}% or more below the baseline" if now else "nothing left to measure"
    return "between the thresholds"


def _ml(sighting: Sighting) -> float:
    return sum(sighting.part_mls or ())


def _trend(then: Sighting, now: Sighting) -> tuple[str, float]:
    before, after = _ml(then), _ml(now)
    if not before or not after:
        return NEW if after else GONE if before else ABSENT, volume_error_ml(after, now.spacing)
    error_ml = max(volume_error_ml(min(before, after), one.spacing) for one in (then, now))
    if abs(after - before) > error_ml:
        return GROWN if after > before else SHRUNK, error_ml
    # A tiny lesion in thick slices can double within its error, and that is not stable.
    return STABLE if max(after / before, before / after) < 1 + _MOST_STABLE_PCT / 100 else UNCLEAR, error_ml


def _doubling_days(then: Sighting, now: Sighting) -> float | None:
    if then.day is None or now.day is None or now.day <= then.day:
        return None
    return (now.day - then.day) / math.log2(_ml(now) / _ml(then))


def _event(then: Sighting, now: Sighting) -> str:
    before, after = (sum(ml >= _NOTABLE_PART * _ml(one) for ml in one.part_mls or ()) for one in (then, now))
    return MERGED if before > after > 0 else SPLIT if after > before > 0 else ""
