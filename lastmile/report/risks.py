"""When stations are likely to turn customers away."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any, Literal, NamedTuple

from lastmile.domain.advice import with_advice_that_keeps_to
from lastmile.domain.outlook import Target
from lastmile.domain.problem import Problem
from lastmile.domain.publication import Proposal, PublishedPlan

AT_RISK = 0.1
"""The chance of losing a request within an hour from which that hour counts as risky."""
WATCH_LIST_LENGTH = 6
WATCH_LIST_KEY = "stations_to_watch"
NEXT_HOURS_KEY = "risks_of_the_next_hours"
HOURS_RECORDED = 4
"""A re-plan records the risks of this many hours. Of later ones it knows little more than the night did."""

EmptyOrFull = Literal["empty", "full"]


@dataclass(frozen=True)
class Risk:
    """A run of risky hours at one station."""

    station: str
    state: EmptyOrFull
    span: tuple[float, float]
    """From which minute until which."""
    chance: float
    """The chance of losing a request in the run's worst hour."""
    weight: float
    """The sum of its hours' chances, by which risks are ranked."""
    level: int | None
    """The level to which it pays to bring the station in the worst hour. None if nothing pays."""

    @property
    def advice(self) -> str:
        """What it pays to do, such as "fill up to 2". Empty if nothing pays."""
        if self.level is None:
            return ""
        return f"fill up to {self.level}" if self.state == "empty" else f"take down to {self.level}"


class HourRisk(NamedTuple):
    """The chance that a station turns someone away in one hour, for being empty or for being full."""

    station: str
    state: EmptyOrFull
    chance: float


@dataclass(frozen=True)
class StationHour:
    """The forecast for one station, from its target's minute until the minute `ends`."""

    target: Target
    ends: float

    def chance(self, state: EmptyOrFull) -> float:
        """The chance of losing a request in this hour because the station is empty, or full."""
        return self.target.empty_risk if state == "empty" else self.target.full_risk


def hours_by_station(published: PublishedPlan) -> dict[str, list[StationHour]]:
    """Each station's hours in order, by its id. They are the night's, but no advice undoes a re-plan's tasks."""
    targets = published.proposal.targets
    if published.revision:
        targets = with_advice_that_keeps_to(published.proposal.plan.tasks, targets, published.stations)
    return _hours_of(targets, published.day.closes)


def _hours_of(all_targets: Iterable[Target], closes: float) -> dict[str, list[StationHour]]:
    targets: dict[str, list[Target]] = defaultdict(list)
    for target in sorted(all_targets, key=lambda target: target.minute):
        targets[target.station].append(target)
    hours = {}
    for station, station_targets in targets.items():
        ends = [target.minute for target in station_targets[1:]]
        ends.append(closes)
        hours[station] = [StationHour(target, end) for target, end in zip(station_targets, ends, strict=True)]
    return hours


def risks_of(hours: list[StationHour]) -> list[Risk]:
    """One station's risks, the gravest first."""
    return sorted([*_runs(hours, "empty"), *_runs(hours, "full")], key=lambda risk: -risk.weight)


def worst_risks(published: PublishedPlan) -> list[Risk]:
    """The gravest risks of the day, or of what a re-plan has left of it, in order of time."""
    recorded = published.provenance.inputs.get(WATCH_LIST_KEY)
    if recorded is not None:
        return [Risk(**risk | {"span": tuple(risk["span"])}) for risk in recorded]
    return _gravest(hours_by_station(published), published.start.minute)


def risks_in_hour(published: PublishedPlan, minute: float) -> list[HourRisk]:
    """The risks of the hour that begins at a minute, the likeliest first: the re-plan's, or else the night's."""
    recorded = published.provenance.inputs.get(NEXT_HOURS_KEY, {}).get(f"{minute:g}")
    if recorded is not None:
        return [HourRisk(*risk) for risk in recorded]
    return _hour_risks(published.proposal.targets, minute)


def watch_list_record(problem: Problem, revised: Proposal) -> dict[str, Any]:
    """A re-plan's gravest and nearest risks, to be kept among its inputs. Its other forecasts are not stored."""
    # Its own advice knows only the tasks to come, and those just done must not be undone either.
    targets = with_advice_that_keeps_to(revised.plan.tasks, revised.targets, problem.stations)
    risks = _gravest(_hours_of(targets, problem.day.closes), problem.begins)
    next_hours = sorted({target.minute for target in targets})[:HOURS_RECORDED]
    return {
        WATCH_LIST_KEY: [asdict(risk) | {"span": list(risk.span)} for risk in risks],
        NEXT_HOURS_KEY: {f"{minute:g}": list(map(list, _hour_risks(targets, minute))) for minute in next_hours},
    }


def _hour_risks(targets: Iterable[Target], minute: float) -> list[HourRisk]:
    risks = []
    for target in targets:
        if target.minute == minute and (chance := max(target.empty_risk, target.full_risk)) >= AT_RISK:
            risks.append(HourRisk(target.station, "empty" if chance == target.empty_risk else "full", round(chance, 2)))
    return sorted(risks, key=lambda risk: -risk.chance)


def _gravest(stations: dict[str, list[StationHour]], from_minute: float) -> list[Risk]:
    risks = [risk for hours in stations.values() for risk in risks_of(hours) if risk.span[1] > from_minute]
    gravest = sorted(risks, key=lambda risk: -risk.weight)[:WATCH_LIST_LENGTH]
    return sorted(gravest, key=lambda risk: risk.span)


def _runs(hours: list[StationHour], state: EmptyOrFull) -> Iterator[Risk]:
    """A risk for each run of consecutive hours in which the state is likely."""
    # A busy station has some risk all day, and staff need to know its peaks.
    peak = max(hour.chance(state) for hour in hours)
    threshold = max(AT_RISK, peak / 2)
    for is_risky, group in groupby(hours, key=lambda hour: hour.chance(state) >= threshold):
        if not is_risky:
            continue
        run = list(group)
        worst_hour = max(run, key=lambda hour: hour.chance(state))
        yield Risk(
            station=run[0].target.station,
            state=state,
            span=(run[0].target.minute, run[-1].ends),
            chance=worst_hour.chance(state),
            weight=sum(hour.chance(state) for hour in run),
            level=worst_hour.target.bring_below if state == "empty" else worst_hour.target.take_above,
        )
