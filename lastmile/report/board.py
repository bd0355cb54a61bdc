"""The running day as a dispatcher needs it: stations, crews, standing orders and the log."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from lastmile.domain.events import END_OF_TIME, Event, events_known_at
from lastmile.domain.live import LiveDay, ReplanRun
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.station import Station
from lastmile.domain.status.outages import CityCount, StationCount
from lastmile.report.event_words import describe
from lastmile.report.risks import HourRisk, risks_in_hour
from lastmile.report.route_changes import RouteChange
from lastmile.report.routes import Route, current_routes
from lastmile.report.run_sheets import Step
from lastmile.report.wording import duration, station_names

MINUTES_THAT_COUNT_AS_LATE = 5
HOURS_AHEAD = 24
"""Risks can be shown for this many hours."""


@dataclass(frozen=True)
class BoardStation:
    """A station now."""

    station: Station
    name: str
    count: StationCount | None
    condition: str
    """As counted, but `closed` under such an order. A depot is never empty or full."""


@dataclass(frozen=True)
class BoardCrew:
    """A person now. Whoever has reported nothing is taken to keep to the plan."""

    route: Route
    state: str
    """A word for the style sheet: `late`, `working`, `silent` or `away`."""
    label: str
    ahead: list[Step]
    place: str | None
    """The id of the station at which they last were, or None if they are not at work."""


@dataclass(frozen=True)
class LogLine:
    event: Event
    words: str
    stands: bool
    """False for a cancel, and for an event that one has withdrawn."""


@dataclass(frozen=True)
class Board:
    """The live days, with the one that is open first, and what else is known now."""

    days: Sequence[LiveDay]
    count: CityCount
    log: Sequence[Event]
    """The day's events and the older orders that still stand, withdrawn ones too."""
    run: ReplanRun | None
    changes: Sequence[RouteChange]
    """What the version in force changed."""

    @property
    def published(self) -> PublishedPlan:
        return self.days[0].published

    @property
    def now(self) -> dt.datetime:
        return self.days[0].now

    @cached_property
    def names(self) -> dict[str, str]:
        return station_names(self.published)

    @cached_property
    def stations(self) -> dict[str, BoardStation]:
        closed = {
            line.event.station for line in self.orders if line.event.kind == "closed" and line.event.at <= self.now
        }
        closed.update(station.id for station in self.published.closed_stations)
        stations = {}
        for station in self.published.stations + self.published.closed_stations:
            count = self.count.stations.get(station.id)
            condition: str = count.condition if count and not station.depot else ""
            if station.id in closed:
                condition = "closed"
            stations[station.id] = BoardStation(station, self.names[station.id], count, condition)
        return stations

    @property
    def unkept_orders(self) -> list[str]:
        """The plan's warnings about standing orders, each with the order's id left out."""
        warnings = [warning for day in self.days for warning in day.published.proposal.warnings]
        beginnings = [f"The order {line.event.id} " for line in self.orders]
        return [
            f"An order {warning.removeprefix(beginning)}"
            for warning in warnings
            for beginning in beginnings
            if warning.startswith(beginning)
        ]

    @property
    def unusable(self) -> dict[str, int]:
        """The flat vehicles at the public stations, and the broken ones."""
        counts = [here.count for here in self.stations.values() if here.count and not here.station.depot]
        return {"flat": sum(count.flat for count in counts), "broken": sum(count.broken for count in counts)}

    def words_of(self, event: Event) -> str:
        return describe(event, self.names, self.published.day)

    def stations_that_are(self, condition: str) -> list[BoardStation]:
        """The stations that are empty, or full, with those that have been so for longest first."""
        found = [station for station in self.stations.values() if station.condition == condition]
        return sorted(found, key=lambda station: (station.count.since if station.count else self.now, station.name))

    @cached_property
    def clocks(self) -> list[tuple[str, dt.timedelta]]:
        """Each station whose clock is running, with its time left, the least first. That is negative in a breach."""
        contract = self.count.contract
        left: dict[str, float] = {}
        for rule, clocks in zip(contract.rules, contract.clocks, strict=False):
            for station, minutes in clocks.items():
                if station in self.stations and self.stations[station].condition != "closed":
                    left[station] = min(rule.max_minutes - minutes, left.get(station, rule.max_minutes))
        return [(station, dt.timedelta(minutes=left[station])) for station in sorted(left, key=left.__getitem__)]

    def how_long(self, count: StationCount) -> str:
        """For how long a station has been as it is, if nothing has changed since the last status."""
        return duration(self.now - count.since) + ("+" if count.may_be_older else "")

    @cached_property
    def hours(self) -> dict[int, tuple[PublishedPlan, float]]:
        """The forecast hours that are not over, by their first second since 1970: each one's plan and minute."""
        hours = {}
        for day in self.days:
            for minute in {target.minute for target in day.published.proposal.targets}:
                if day.minute - 60 < minute < day.minute + 60 * HOURS_AHEAD:
                    hours[int(day.published.day.at(minute).timestamp())] = (day.published, minute)
        return dict(sorted(hours.items()))

    def risks_in(self, hour: int) -> list[HourRisk]:
        """The open stations that are at risk in one of `hours`, the likeliest first."""
        risks = risks_in_hour(*self.hours[hour])
        stations = self.stations
        return [risk for risk in risks if risk.station in stations and stations[risk.station].condition != "closed"]

    @cached_property
    def crews(self) -> list[BoardCrew]:
        """Each person's present or next shift, or else their last. Those at work come first."""
        crews = [_crew_of(route) for route in current_routes(self.days)]
        return sorted(crews, key=lambda crew: (crew.state == "away", crew.route.is_over))

    @cached_property
    def lines(self) -> list[LogLine]:
        """The log, with the latest event first."""
        standing = {event.id for event in events_known_at(self.log, END_OF_TIME)}
        words = {event.id: self.words_of(event) for event in self.log}
        lines = []
        for event in sorted(self.log, key=lambda event: event.at, reverse=True):
            cancelled = words.get(event.cancels or "")
            text = f"Cancels: {cancelled}" if cancelled else words[event.id]
            lines.append(LogLine(event, text, event.id in standing))
        return lines

    @cached_property
    def orders(self) -> list[LogLine]:
        """The orders that stand or are to come."""
        return [line for line in self.lines if line.stands and self._is_a_standing_order(line.event)]

    def _is_a_standing_order(self, order: Event) -> bool:
        if order.kind in ("done", "skipped", "position") or (order.until and order.until <= self.now):
            return False
        zone = self.published.day.zone
        if order.until is None and order.at.astimezone(zone).date() < self.now.astimezone(zone).date():
            return False
        later = [event for event in self.days[0].events if event.at > order.at]
        if order.kind == "off_duty":
            return not any(event.kind == "on_duty" and event.name == order.name for event in later)
        if order.kind == "visit":
            reports = [event for event in later if event.kind == "done" and event.station == order.station]
            return not any(order.name in (None, report.name) for report in reports)
        return True


def _crew_of(route: Route) -> BoardCrew:
    day = route.day
    if route.is_over:
        return BoardCrew(route, "away", "shift over", [], None)
    if route.absence:
        return BoardCrew(route, "away", route.absence.action.lower(), [], None)
    if day.minute < route.worker.begin and not route.reports:
        return BoardCrew(route, "away", f"begins in {_minutes(route.worker.begin - day.minute)}", route.to_do, None)
    if not route.reports:
        steps = [step for step in route.sheet.steps if step.task]
        behind = [step.task.destination for step in steps if step.task and step.task.is_settled]
        ahead = [step for step in steps if step.state in ("", "late")]
        start = day.published.proposal.plan.base or next((step.task.origin for step in ahead if step.task), None)
        return BoardCrew(route, "silent", "no reports", ahead, behind[-1] if behind else start)

    # A position that names a task says where the person is going.
    places = [report.station for report in route.reports if not (report.kind == "position" and report.task_id)]
    place = places[-1] if places else day.published.proposal.plan.base or route.reports[-1].station
    if route.minutes_late >= MINUTES_THAT_COUNT_AS_LATE:
        return BoardCrew(route, "late", f"{_minutes(route.minutes_late)} late", route.to_do, place)
    return BoardCrew(route, "working", "on time" if route.to_do else "no tasks left", route.to_do, place)


def _minutes(minutes: float) -> str:
    return duration(dt.timedelta(minutes=round(minutes)))
