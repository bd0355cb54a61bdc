"""Values over dates. Positions are percentages of the chart, from its top left."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass

DATE_TICKS = 4


@dataclass(frozen=True)
class LineChart:
    """A chart with a line for each series, laid out for `lines.html`."""

    lines: dict[str, list[tuple[float, float]]]
    """Each series' points, as x and y."""
    levels: list[tuple[float, float]]
    """The position and value of each grid line."""
    dates: list[tuple[float, dt.date]]
    """The position and date of each tick."""


def line_chart(series: Mapping[str, Mapping[dt.date, float]]) -> LineChart:
    """Lay out the series, which must cover at least two dates between them. The scale starts at zero."""
    dates = sorted({date for values in series.values() for date in values})
    all_values = [value for values in series.values() for value in values.values()]
    highest = max(1.0, *all_values)
    step = round_down(highest / 2)
    steps = math.ceil(highest / step)

    def across(date: dt.date) -> float:
        return 100 * (date - dates[0]) / (dates[-1] - dates[0])

    def down(value: float) -> float:
        return 100 - 100 * value / (step * steps)

    lines = {}
    for name, values in series.items():
        lines[name] = [(across(date), down(value)) for date, value in values.items()]
    grid_values = [number * step for number in range(steps + 1)]
    dates_between_ticks = math.ceil(len(dates) / DATE_TICKS)
    return LineChart(
        lines=lines,
        levels=[(down(value), value) for value in grid_values],
        dates=[(across(date), date) for date in dates[::dates_between_ticks]],
    )


def round_down(value: float) -> float:
    """The largest of ... 0.5, 1, 2, 5, 10, 20 ... that does not exceed the value."""
    unit = 10.0 ** math.floor(math.log10(value))
    for multiple in (5, 2):
        if multiple * unit <= value:
            return multiple * unit
    return unit
