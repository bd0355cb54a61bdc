"""When stations are likely to turn customers away."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from lastmile.domain.outlook import Target
from lastmile.domain.publication import PublishedPlan

AT_RISK = 0.1
"""The chance of losing a request within an hour from which that hour counts as risky."""
WATCH_LIST_LENGTH = 6

EmptyOrFull = Literal["empty", "full"]


@dataclass(frozen=True)
class Risk:
    """A run of risky hours at one station."""

    station: str
    state: EmptyOrFull
    span: tuple[float, float]
    chance: float
    """That of the worst hour."""
    weight: float
    """The chances of all its hours together, by which risks are ranked."""
    advice: str
    """At which level acting pays in the worst hour, if it does at any."""


@dataclass(frozen=True)
class StationHour:
    target: Target
    ends: float

    def chance(self, state: EmptyOrFull) -> float:
        return self.target.empty_risk if state == "empty" else self.target.full_risk

    def advice(self, state: EmptyOrFull) -> str:
        if state == "empty":
            return "" if self.target.bring_below is None else f"fill up to {self.target.bring_below}"
        return "" if self.target.take_above is None else f"take down to {self.target.take_above}"


def hours_by_station(published: PublishedPlan) -> dict[str, list[StationHour]]:
    targets: dict[str, list[Target]] = defaultdict(list)
    for target in sorted(published.proposal.targets, key=lambda target: target.minute):
        targets[target.station].append(target)
    closes = published.day.closes
    hours = {}
    for station, day in targets.items():
        ends = [*(target.minute for target in day[1:]), closes]
        hours[station] = [StationHour(target, end) for target, end in zip(day, ends, strict=True)]
    return hours


def risks_of(hours: list[StationHour]) -> list[Risk]:
    """One station's risks, the gravest first."""
    return sorted([*_runs(hours, "empty"), *_runs(hours, "full")], key=lambda risk: -risk.weight)


def worst_risks(published: PublishedPlan) -> list[Risk]:
    """The gravest risks of the day, or of what a re-plan has left of it, in order of time."""
    risks = [risk for hours in hours_by_station(published).values() for risk in risks_of(hours)]
    risks = [risk for risk in risks if risk.span[1] > published.start.minute]
    gravest = sorted(risks, key=lambda risk: -risk.weight)[:WATCH_LIST_LENGTH]
    return sorted(gravest, key=lambda risk: risk.span)


def _runs(hours: list[StationHour], state: EmptyOrFull) -> Iterator[Risk]:
    # A busy station has some risk all day, and staff need to know its peaks.
    threshold = max(AT_RISK, max(hour.chance(state) for hour in hours) / 2)
    for risky, group in groupby(hours, key=lambda hour: hour.chance(state) >= threshold):
        if risky:
            run = list(group)
            chances = [hour.chance(state) for hour in run]
            first, advice = run[0].target, run[chances.index(max(chances))].advice(state)
            yield Risk(first.station, state, (first.minute, run[-1].ends), max(chances), sum(chances), advice)
