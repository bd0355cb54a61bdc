"""A small chart of each station through the day. Positions are percentages of the chart, from its top left."""

from dataclasses import dataclass

from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.report.risks import EmptyOrFull, Risk, StationHour, hours_by_station, risks_of

FAINTEST_RISK = 0.05


@dataclass(frozen=True)
class RiskMark:
    state: EmptyOrFull
    left: float
    width: float
    chance: float


@dataclass(frozen=True)
class StationChart:
    station: Station
    band: str
    expected: str
    bring_zone: str
    take_zone: str
    """The levels at which it pays to bring vehicles, and to take some away."""
    marks: list[RiskMark]
    risks: list[Risk]


def station_charts(published: PublishedPlan) -> list[StationChart]:
    """Stations at risk come first, the gravest at the top, and then the others by name."""
    hours = hours_by_station(published)
    charts = [
        _chart(published.day, station, hours[station.id]) for station in published.stations if station.id in hours
    ]
    return sorted(charts, key=lambda chart: (-sum(risk.weight for risk in chart.risks), chart.station.name.casefold()))


def hour_ticks(day: ServiceDay) -> list[tuple[float, str]]:
    """Up to five round hours between opening and closing, with their positions."""
    step = next(hours for hours in (1, 2, 3, 4, 6) if day.closes - day.opens <= hours * 60 * 6)
    minutes = (minute for minute in range(0, int(day.closes), 60) if day.at(minute).hour % step == 0)
    return [(_across(day, minute), f"{day.at(minute):%H}") for minute in minutes if 3 < _across(day, minute) < 97]


def _chart(day: ServiceDay, station: Station, hours: list[StationHour]) -> StationChart:
    def point(minute: float, level: float) -> str:
        return f"{_across(day, minute):.1f},{100 - 100 * level / max(station.capacity, 1):.0f}"

    def line(levels: list[float]) -> list[str]:
        """Levels are known at the start of each hour, and the last is held until closing."""
        minutes = [*(hour.target.minute for hour in hours), day.closes]
        return list(map(point, minutes, [*levels, levels[-1]]))

    def zone(levels: list[int | None], edge: int) -> str:
        """From an edge of the chart to each hour's level."""
        if all(level is None for level in levels):
            return ""
        corners = [(hours[0].target.minute, edge)]
        for hour, level in zip(hours, levels, strict=True):
            corners += [(minute, edge if level is None else level) for minute in (hour.target.minute, hour.ends)]
        return " ".join(point(*corner) for corner in [*corners, (day.closes, edge)])

    upper, lower = line([hour.target.high for hour in hours]), line([hour.target.low for hour in hours])
    expected = line([hour.target.expected for hour in hours])
    marks = []
    for hour in hours:
        left, right = _across(day, hour.target.minute), _across(day, hour.ends)
        for state in ("empty", "full"):
            if hour.chance(state) >= FAINTEST_RISK:
                marks.append(RiskMark(state, left, right - left, hour.chance(state)))
    return StationChart(
        station,
        band=" ".join(upper + lower[::-1]),
        expected=" ".join(expected),
        bring_zone=zone([hour.target.bring_below for hour in hours], 0),
        take_zone=zone([hour.target.take_above for hour in hours], station.capacity),
        marks=marks,
        risks=risks_of(hours),
    )


def _across(day: ServiceDay, minute: float) -> float:
    return 100 * (minute - day.opens) / (day.closes - day.opens)
