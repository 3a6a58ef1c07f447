"""Where the points, ticks and lines of a cohort's scatter plots go. The page's template draws them as SVG."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pial.cohort.outliers import FEWEST_CASES, OUTLIER_SCORE, Proportion

WIDTH, HEIGHT = 400, 300
LEFT, RIGHT, TOP, BOTTOM = 56, 388, 12, 256
"""The edges of the plotted area, in the picture's units."""


@dataclass(frozen=True)
class Axis:
    """A range of ml that is drawn from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, values: list[float], start: float, end: float) -> Axis:
        """Return an axis that holds the values with a margin."""
        margin = max(0.1 * (max(values) - min(values)), 0.02 * max(values), 1)
        return cls(max(min(values) - margin, 0), max(values) + margin, start, end)

    def at(self, ml: float) -> float:
        """Return where a value is drawn."""
        return round(self.start + (ml - self.low) / (self.high - self.low) * (self.end - self.start), 1)

    @property
    def ticks(self) -> list[float]:
        """Up to six round values."""
        span = self.high - self.low
        unit = 10 ** math.floor(math.log10(span / 6))
        step = next(unit * factor for factor in (1, 2, 5, 10) if span / (unit * factor) <= 6)
        return [number * step for number in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


@dataclass(frozen=True)
class Plot:
    """One volume against head size."""

    proportion: Proportion
    x: Axis
    y: Axis

    @classmethod
    def of(cls, proportion: Proportion) -> Plot:
        """Return the plot that shows all of the cases."""
        sizes, volumes = map(list, zip(*proportion.points.values(), strict=True))
        return cls(proportion, Axis.around(sizes, LEFT, RIGHT), Axis.around(volumes, BOTTOM, TOP))

    @property
    def median_line(self) -> str:
        """The SVG points of the line on which the cohort's median share lies."""
        return self._line(0, self.x.low, self.x.high)

    @property
    def band(self) -> str:
        """The SVG points of the area beyond which a case is an outlier; none if there are too few cases."""
        if len(self.proportion.points) < FEWEST_CASES:
            return ""
        low, high = self.x.low, self.x.high
        return f"{self._line(-OUTLIER_SCORE, low, high)} {self._line(OUTLIER_SCORE, high, low)}"

    def _line(self, score: float, *sizes: float) -> str:
        share = self.proportion.share + score * self.proportion.spread
        return " ".join(f"{self.x.at(size)},{self.y.at(share * size)}" for size in sizes)
