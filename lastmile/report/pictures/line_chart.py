"""Values over dates or numbers. Positions are percentages of the chart, from its top left."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

TICKS = 4

Along = TypeVar("Along", dt.date, int)


@dataclass(frozen=True)
class LineChart:
    """A chart with a line for each series, laid out for `lines.html`."""

    lines: dict[str, list[tuple[float, float]]]
    """Each series' points, as x and y."""
    levels: list[tuple[float, float]]
    """The position and value of each grid line."""
    ticks: list[tuple[float, str]]
    """The position and label of each."""


def line_chart(series: Mapping[str, Mapping[Along, float]]) -> LineChart:
    """Lay out the series, which must cover at least two dates or numbers between them. The scale includes zero."""
    places = sorted({place for values in series.values() for place in values})
    all_values = [value for values in series.values() for value in values.values()]
    highest = max(1.0, *all_values)
    step = round_down((highest - min(0.0, *all_values)) / 2)
    grid_values = [step * n for n in range(math.floor(min(0.0, *all_values) / step), math.ceil(highest / step) + 1)]

    def across(place: Along) -> float:
        return 100 * ((place - places[0]) / (places[-1] - places[0]))

    def down(value: float) -> float:
        return 100 - 100 * (value - grid_values[0]) / (grid_values[-1] - grid_values[0])

    lines = {name: [(across(place), down(value)) for place, value in values.items()] for name, values in series.items()}
    first = places[0]
    if isinstance(first, int):
        spacing = max(1, int(round_down((places[-1] - first) / TICKS)))
        ticks = [(across(n), f"{n:,}") for n in range(first, places[-1] + 1) if n % spacing == 0]
    else:
        ticks = [(across(date), f"{date.day} {date:%b}") for date in places[:: math.ceil(len(places) / TICKS)]]
    return LineChart(lines, [(down(value), value) for value in grid_values], ticks)


def round_down(value: float) -> float:
    """The largest of ... 0.5, 1, 2, 5, 10, 20 ... that does not exceed the value."""
    unit = 10.0 ** math.floor(math.log10(value))
    for multiple in (5, 2):
        if multiple * unit <= value:
            return multiple * unit
    return unit
