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
    """From which minute until which."""
    chance: float
    """The chance of losing a request in the run's worst hour."""
    weight: float
    """The sum of its hours' chances, by which risks are ranked."""
    advice: str
    """What it pays to do in the worst hour, such as "fill up to 2". Empty if nothing pays."""


@dataclass(frozen=True)
class StationHour:
    """The forecast for one station, from its target's minute until the minute `ends`."""

    target: Target
    ends: float

    def chance(self, state: EmptyOrFull) -> float:
        """The chance of losing a request in this hour because the station is empty, or full."""
        return self.target.empty_risk if state == "empty" else self.target.full_risk

    def advice(self, state: EmptyOrFull) -> str:
        """What it pays to do against that state in this hour. Empty if nothing pays."""
        if state == "empty":
            return "" if self.target.bring_below is None else f"fill up to {self.target.bring_below}"
        return "" if self.target.take_above is None else f"take down to {self.target.take_above}"


def hours_by_station(published: PublishedPlan) -> dict[str, list[StationHour]]:
    """Each station's hours in order, by its id. The last hour ends at closing."""
    targets: dict[str, list[Target]] = defaultdict(list)
    for target in sorted(published.proposal.targets, key=lambda target: target.minute):
        targets[target.station].append(target)
    hours = {}
    for station, station_targets in targets.items():
        ends = [target.minute for target in station_targets[1:]]
        ends.append(published.day.closes)
        hours[station] = [StationHour(target, end) for target, end in zip(station_targets, ends, strict=True)]
    return hours


def risks_of(hours: list[StationHour]) -> list[Risk]:
    """One station's risks, the gravest first."""
    return sorted([*_runs(hours, "empty"), *_runs(hours, "full")], key=lambda risk: -risk.weight)


def worst_risks(published: PublishedPlan) -> list[Risk]:
    """The gravest risks of the day, or of what a re-plan has left of it, in order of time."""
    risks = []
    for hours in hours_by_station(published).values():
        risks += [risk for risk in risks_of(hours) if risk.span[1] > published.start.minute]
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
            advice=worst_hour.advice(state),
        )
