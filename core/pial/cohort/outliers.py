"""Which cases' volumes stand out from the cohort's, once the size of the head is allowed for."""

from __future__ import annotations

import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from pial.io.result_names import INTRACRANIAL_ROW
from pial.tissue.model import ADULT_CLASSES

MAIN_VOLUMES = ("Brain", *(tissue.name for tissue in ADULT_CLASSES))
FEWEST_CASES = 5
"""Fewer say too little about the spread to call any an outlier."""
OUTLIER_SCORE = 3.5
"""Iglewicz and Hoaglin's limit for the modified z-score."""
_MAD_TO_SD = 1.4826
_LEAST_SPREAD = 0.01
"""Of the median: repeated scans of one head differ by this much."""


@dataclass(frozen=True)
class Proportion:
    """One volume against a measure of head size. `points` holds (size, volume) in ml by case.

    `share` is the median of volume over size, and `spread` its robust standard deviation.
    """

    name: str
    against: str
    points: dict[str, tuple[float, float]]
    share: float
    spread: float

    def score(self, case: str) -> float:
        """Return how many robust standard deviations the case's share lies from the median."""
        size, volume = self.points[case]
        return abs(volume / size - self.share) / self.spread

    @property
    def outliers(self) -> list[str]:
        """The cases that stand out."""
        is_enough = len(self.points) >= FEWEST_CASES
        return [case for case in self.points if is_enough and self.score(case) > OUTLIER_SCORE]


def proportions(volumes: Mapping[str, Mapping[str, float]]) -> list[Proportion]:
    """Return the main volumes against the intracranial volume, or against the brain's if no case has that.

    `volumes` holds ml by case and name. A case without the measure of size is left out.
    """
    against = INTRACRANIAL_ROW if any(ml.get(INTRACRANIAL_ROW) for ml in volumes.values()) else "Brain"
    found = []
    for name in MAIN_VOLUMES:
        points = {case: (ml[against], ml[name]) for case, ml in volumes.items() if ml.get(against) and name in ml}
        if points and name != against:
            share, spread = median_and_spread([volume / size for size, volume in points.values()])
            found.append(Proportion(name, against, points, share, spread))
    return found


def median_and_spread(values: list[float]) -> tuple[float, float]:
    """Return the median, and a standard deviation from the median absolute deviation, which outliers do not widen."""
    median = statistics.median(values)
    deviation = statistics.median(abs(value - median) for value in values)
    return median, max(_MAD_TO_SD * deviation, _LEAST_SPREAD * median) or 1.0
