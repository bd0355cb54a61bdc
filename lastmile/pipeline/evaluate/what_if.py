"""A what-if from its changes: to settings, and to single stations."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Engine

from lastmile.domain.backtest import WhatIf
from lastmile.domain.problem import Problem
from lastmile.errors import InputError
from lastmile.pipeline.evaluate.backtest_days import problem_at_night
from lastmile.pipeline.plan.stations import day_stations
from lastmile.settings import Settings
from lastmile.settings.docks import MOST_DOCKS
from lastmile.settings.overrides import with_changes

# An id may hold dots.
STATION_CHANGE = re.compile(r"stations\.(?P<id>.+)\.(?:capacity *= *(?P<docks>\d{1,9})|closed *= *true)")
MOST_BYTES_OF_ADVICE = 10_000_000


def what_if_of(engine: Engine, settings: Settings, changes: Sequence[str]) -> WhatIf:
    """Each change is KEY=VALUE. Settings decide all of a problem, so it is loaded anew.

    A station that the what-if closes keeps its place with no docks, so that its riders count as let down.
    """
    docks = dict(_docks_in(change) for change in changes if change.strip().startswith("stations."))
    changed = with_changes(settings, [change for change in changes if not change.strip().startswith("stations.")])
    closed_in_both = tuple(closure for closure in changed.service.closures if closure in settings.service.closures)
    with_stations_kept = changed.model_copy(
        update={"service": changed.service.model_copy(update={"closures": closed_in_both})}
    )

    def apply(problem: Problem) -> Problem:
        date = problem.day.date
        problem = problem_at_night(engine, with_stations_kept, date)
        in_service, closed = day_stations(engine, changed, date)
        listed = {station.id: station.capacity for station in in_service + closed}
        if unknown := sorted(docks.keys() - listed.keys()):
            raise InputError(
                f"--set names the station {unknown[0]!r}, which is not open on {date}. Use a station's id."
            )
        wanted = docks | {station.id: 0 for station in closed}
        # What is broken at a station stays so.
        stations = tuple(
            replace(station, capacity=max(0, station.capacity + wanted[station.id] - listed[station.id]))
            if station.id in wanted
            else station
            for station in problem.stations
        )
        spaces = sum(station.capacity for station in stations)
        if spaces < problem.fleet:
            raise InputError(f"--set leaves {spaces} spaces for {problem.fleet} vehicles. Lower service.fleet too.")
        return replace(problem, stations=stations)

    return WhatIf(apply, tuple(changes))


def changes_in(advice: Path) -> list[str]:
    """The changes in the JSON file that `lastmile advise` wrote."""
    remedy = "Name the JSON file that `lastmile advise` wrote."
    try:
        with advice.open("rb") as file:
            changes = json.loads(file.read(MOST_BYTES_OF_ADVICE))["changes"]
    except OSError as error:
        raise InputError(f"Cannot read {advice}: {error.strerror}. {remedy}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        changes = None
    if not isinstance(changes, list):
        raise InputError(f"{advice} has no list of changes. {remedy}")
    if not changes:
        raise InputError(f"{advice} advises to change nothing, so there is no what-if. Leave out --advice.")
    return list(map(str, changes))


def _docks_in(change: str) -> tuple[str, int]:
    match = STATION_CHANGE.fullmatch(change.strip())
    if match is None or int(match["docks"] or 0) > MOST_DOCKS:
        raise InputError(
            f"--set {change!r} is no change to a station. Write stations.ID.capacity=N, with N up to {MOST_DOCKS:,}, "
            "or stations.ID.closed=true."
        )
    return match["id"], int(match["docks"] or 0)
