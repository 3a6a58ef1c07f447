"""The lesions' volumes against date, as a picture."""

from __future__ import annotations

import math

from PIL import Image, ImageDraw, ImageFont

from pial.analyses.follow.timeline import Lesion, Timeline
from pial.study.edits.segments import distinct_colour
from pial_resources import FOLDER

MOST_PLOTTED = 8
_SIZE, _AREA = (1980, 720), (130, 40, 1480, 630)
_INK, _RULE = "#1c2530", "#d9dee5"


def text_font(pixels: int) -> ImageFont.FreeTypeFont:
    """Return a font that has the letters of most names."""
    return ImageFont.truetype(FOLDER / "fonts" / "DejaVuSans.ttf", pixels)


def plotted(timeline: Timeline) -> list[tuple[Lesion, str]]:
    """Return the largest lesions, each with a colour of its own."""
    largest = sorted(timeline.lesions, key=lambda lesion: -max(stage.volume_ml or 0 for stage in lesion.stages))
    shown = [lesion for lesion in timeline.lesions if lesion in largest[:MOST_PLOTTED]]
    colours = [lesion.colour for lesion in shown]
    return [(one, distinct_colour(at) if one.colour in colours[:at] else one.colour) for at, one in enumerate(shown)]


def time_axis(timeline: Timeline) -> list[tuple[float, str]]:
    """Return each visit's place and label: its day and date, or its number if the dates do not give an order."""
    if timeline.days:
        return list(zip(timeline.days, timeline.dates, strict=True))
    return [(at, f"Visit {at + 1}") for at in range(len(timeline.visits))]


def volume_plot(timeline: Timeline) -> Image.Image:
    """Return a line for each lesion, with its error at each visit."""
    picture, font = Image.new("RGB", _SIZE, "white"), text_font(24)
    draw, (left, top, right, bottom) = ImageDraw.Draw(picture), _AREA
    lesions, axis = plotted(timeline), time_axis(timeline)
    highest = max((one.volume_ml or 0) + (one.error_ml or 0) for lesion, _ in lesions for one in lesion.stages)
    unit = 10 ** math.floor(math.log10(highest / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10) if highest / (unit * factor) <= 5)

    def y(ml: float) -> float:
        return bottom - max(ml, 0) / highest * (bottom - top)

    xs = [left + 90 + place / (axis[-1][0] or 1) * (right - left - 180) for place, _ in axis]
    for number in range(int(highest / step) + 1):
        draw.line((left, y(number * step), right, y(number * step)), _RULE, 2)
        draw.text((left - 10, y(number * step)), f"{number * step:g} ml", _INK, font, "rm")
    for at, (x, (_, label)) in enumerate(zip(xs, axis, strict=True)):
        # The labels take turns on two lines, since visits can be days apart.
        draw.text((x, bottom + 14 + 32 * (at % 2) * (len(xs) > 2)), label, _INK, font, "mt")
    for row, (lesion, colour) in enumerate(lesions):
        known = [
            (x, one.volume_ml, one.error_ml or 0)
            for x, one in zip(xs, lesion.stages, strict=True)
            if one.volume_ml is not None
        ]
        draw.line([(x, y(ml)) for x, ml, _ in known], colour, 5)
        for x, ml, error in known:
            draw.line((x, y(ml - error), x, y(ml + error)), colour, 3)
            draw.circle((x, y(ml)), 9, colour, _INK)
        draw.circle((right + 40, top + 20 + 40 * row), 9, colour, _INK)
        draw.text((right + 60, top + 20 + 40 * row), lesion.name[:30], _INK, font, "lm")
    return picture
