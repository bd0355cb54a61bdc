"""A small chart of each station through the day. Positions are percentages of the chart, from its top left."""

from dataclasses import dataclass

from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.report.risks import EmptyOrFull, Risk, StationHour, hours_by_station, risks_of

FAINTEST_RISK = 0.05
"""An hour with a smaller chance of losing a request gets no mark."""


@dataclass(frozen=True)
class RiskMark:
    """A bar at the chart's edge, for an hour in which the station may be empty or full."""

    state: EmptyOrFull
    left: float
    width: float
    chance: float


@dataclass(frozen=True)
class StationChart:
    """One station's chart. Its lines and areas are lists of SVG points."""

    station: Station
    band: str
    """The range of the level on eight days in ten."""
    expected: str
    bring_zone: str
    """The levels at which it pays to bring vehicles. Empty if it never does."""
    take_zone: str
    """The levels at which it pays to take some away. Empty if it never does."""
    marks: list[RiskMark]
    risks: list[Risk]


def station_charts(published: PublishedPlan) -> list[StationChart]:
    """A chart for each station with a forecast: the stations at risk, the gravest first, and then the rest by name."""
    hours = hours_by_station(published)
    stations = [station for station in published.stations if station.id in hours]
    charts = [_chart(published.day, station, hours[station.id]) for station in stations]
    return sorted(charts, key=_gravest_first)


def hour_ticks(day: ServiceDay) -> list[tuple[float, str]]:
    """Up to five round hours between opening and closing, each as its position and its label."""
    open_minutes = day.closes - day.opens
    step_hours = next(hours for hours in (1, 2, 3, 4, 6) if open_minutes <= hours * 60 * 6)
    ticks = []
    for minute in range(0, int(day.closes), 60):
        moment = day.at(minute)
        position = _across(day, minute)
        is_clear_of_the_edges = 3 < position < 97
        if moment.hour % step_hours == 0 and is_clear_of_the_edges:
            ticks.append((position, f"{moment:%H}"))
    return ticks


def _gravest_first(chart: StationChart) -> tuple[float, str]:
    weight = sum(risk.weight for risk in chart.risks)
    return -weight, chart.station.name.casefold()


def _chart(day: ServiceDay, station: Station, hours: list[StationHour]) -> StationChart:
    def point(minute: float, level: float) -> str:
        down = 100 - 100 * level / max(station.capacity, 1)
        return f"{_across(day, minute):.1f},{down:.0f}"

    def line(levels: list[float]) -> list[str]:
        """The points through each hour's level at its start. The last level is held until closing."""
        points = [point(hour.target.minute, level) for hour, level in zip(hours, levels, strict=True)]
        points.append(point(day.closes, levels[-1]))
        return points

    def zone(levels: list[int | None], edge: int) -> str:
        """The area between the level `edge` and each hour's level, in the hours that have one."""
        if all(level is None for level in levels):
            return ""
        points = [point(hours[0].target.minute, edge)]
        for hour, level in zip(hours, levels, strict=True):
            height = edge if level is None else level
            points.append(point(hour.target.minute, height))
            points.append(point(hour.ends, height))
        points.append(point(day.closes, edge))
        return " ".join(points)

    upper = line([hour.target.high for hour in hours])
    lower = line([hour.target.low for hour in hours])
    expected = line([hour.target.expected for hour in hours])
    return StationChart(
        station,
        band=" ".join(upper + lower[::-1]),
        expected=" ".join(expected),
        bring_zone=zone([hour.target.bring_below for hour in hours], edge=0),
        take_zone=zone([hour.target.take_above for hour in hours], edge=station.capacity),
        marks=_risk_marks(day, hours),
        risks=risks_of(hours),
    )


def _risk_marks(day: ServiceDay, hours: list[StationHour]) -> list[RiskMark]:
    marks = []
    for hour in hours:
        left = _across(day, hour.target.minute)
        right = _across(day, hour.ends)
        for state in ("empty", "full"):
            if hour.chance(state) >= FAINTEST_RISK:
                marks.append(RiskMark(state, left, right - left, hour.chance(state)))
    return marks


def _across(day: ServiceDay, minute: float) -> float:
    """A minute's position, from 0 at opening to 100 at closing."""
    return 100 * (minute - day.opens) / (day.closes - day.opens)
