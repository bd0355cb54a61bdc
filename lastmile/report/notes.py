"""What a plan's record says of its demand, its crews and the stations' state. Plans of release 0.1 have none of it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from lastmile.domain.publication import PublishedPlan
from lastmile.report.wording import figure, station_names

LEAST_BREACH_HOURS = 0.1


@dataclass(frozen=True)
class Shortage:
    """What one station turns away on a day, if it is run as on past days."""

    station: str
    no_vehicle: float
    """Requests a day that find it empty."""
    no_space: float
    """Requests a day that find it full, whether they are refused or sent on."""
    worst_hour: int


def assumed(published: PublishedPlan) -> str | None:
    """The sentence that says what the plan's demand assumes."""
    sentence: str | None = _demand_record(published).get("assumed")
    return sentence


def pace_note(published: PublishedPlan) -> str | None:
    """What the plan takes the crews' pace to be. None if that is just as the settings have it."""
    pace = published.pace
    sentences = []
    if pace.timed_tasks:
        difference = f"{abs(pace.overall - 1):.0%} {'longer' if pace.overall > 1 else 'less time'} than is set"
        takes = "as long as is set" if pace.overall == 1 else difference
        sentences.append(f"By {pace.timed_tasks:,} timed tasks, crews take {takes}.")
    if pace.spread:
        sentences.append(f"The plan allows for times that vary by {pace.spread:.0%}.")
    if pace.skipped_share:
        sentences.append(f"It expects {pace.skipped_share:.1%} of the stops to be skipped.")
    return " ".join(sentences) or None


def used_observed_weather(published: PublishedPlan) -> bool:
    """Whether the plan's demand rests on the weather as it turned out, and not on a forecast."""
    return bool(_demand_record(published).get("weather") == "observed")


def unusable_vehicles(published: PublishedPlan, condition: Literal["flat", "broken"]) -> dict[str, int]:
    """The number of vehicles in that condition by station id, the largest first."""
    counts: dict[str, int] = published.provenance.inputs.get(f"{condition}_vehicles", {})
    most_first = sorted(counts, key=lambda station: (-counts[station], station))
    return {station: counts[station] for station in most_first}


def upkeep_note(published: PublishedPlan) -> str | None:
    """The flat and broken vehicles that wait, what the vans do about them, and the wear that the plan assumes."""
    tasks = [task for task in published.proposal.plan.tasks if task.state not in ("skipped", "dropped")]
    swaps = round(sum(task.expected_swaps for task in tasks))
    collections = round(sum(task.expected_collections for task in tasks))
    flat = sum(unusable_vehicles(published, "flat").values())
    broken = sum(unusable_vehicles(published, "broken").values())
    sentences = []
    if flat or broken:
        sentences.append(f"By the status, {flat:,} flat and {broken:,} broken.")
    if swaps or collections:
        sentences.append(f"Vans are expected to swap {swaps:,} and collect {collections:,} in the day.")
    for condition, share in published.provenance.inputs.get("wear", {}).items():
        if share:
            sentences.append(f"One trip in {1 / share:,.0f} leaves its vehicle {condition}.")
    return " ".join(sentences) or None


def expected_breaches(published: PublishedPlan) -> dict[str, float]:
    """By station id, the hours in breach that the night's plan expects, the most first. Slight ones are left out."""
    hours: dict[str, float] = defaultdict(float)
    for target in published.proposal.targets:
        hours[target.station] += (target.breach_minutes or 0) / 60
    most_first = sorted(hours, key=lambda station: (-hours[station], station))
    return {station: round(hours[station], 1) for station in most_first if hours[station] >= LEAST_BREACH_HOURS}


def breach_note(published: PublishedPlan) -> str | None:
    """The breaches that the night's plan expects, and where most. None without a contract."""
    expected = published.proposal.expected.breach_hours
    otherwise = published.proposal.doing_nothing.breach_hours
    if expected is None or otherwise is None:
        return None
    names = station_names(published)
    worst = [f"{names[station]} ({figure(hours)} h)" for station, hours in expected_breaches(published).items()][:3]
    where = f" Most are at {', '.join(worst)}." if worst else ""
    return f"{figure(expected.mean)} hours are expected; doing nothing, {figure(otherwise.mean)}.{where}"


def worst_stations(published: PublishedPlan) -> list[Shortage]:
    """The stations that have turned the most riders away."""
    return [Shortage(**shortage) for shortage in published.provenance.inputs.get("worst_stations", [])]


def _demand_record(published: PublishedPlan) -> Mapping[str, Any]:
    record: Mapping[str, Any] = published.provenance.inputs.get("demand", {})
    return record
