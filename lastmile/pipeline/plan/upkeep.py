"""Reads what the status history says of flat and broken vehicles, and keeps that in a plan's record."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from lastmile.demand.wear import share_of_trips
from lastmile.domain.problem import Problem
from lastmile.domain.status.reports import as_second
from lastmile.domain.upkeep import Unusable, Wear
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.store.history.trips import read_trips
from lastmile.store.status.history import read_status_history

HISTORY_OF_WEAR = dt.timedelta(days=14)


def with_wear(connection: Connection, problem: Problem, decided_at: dt.datetime) -> Problem:
    """The problem with the wear that is set. Where none is, and vans see to such vehicles, the history tells."""
    upkeep = problem.settings.upkeep
    flat = upkeep.trips_per_battery and 1 / upkeep.trips_per_battery
    broken = upkeep.trips_per_breakdown and 1 / upkeep.trips_per_breakdown
    needs_flat = flat is None and problem.batteries_per_van > 0
    needs_broken = broken is None and problem.collects
    if needs_flat or needs_broken:
        date = problem.day.date
        since = decided_at - HISTORY_OF_WEAR
        spans = read_status_history(connection, since, decided_at, day=date).spans
        trips = read_trips(connection, since, decided_at, day=date, known_at=decided_at)
        seconds = (trips["ended_at"] - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)
        arrivals = pd.DataFrame({"station_id": trips["destination"].astype(str), "second": seconds})
        flat = share_of_trips(spans, "flat_vehicles", arrivals) if needs_flat else flat
        broken = share_of_trips(spans, "broken_vehicles", arrivals) if needs_broken else broken
    return replace(problem, wear=Wear(flat or 0.0, broken or 0.0))


def with_overdue_stations(connection: Connection, problem: Problem, decided_at: dt.datetime) -> Problem:
    """The problem with the stations whose broken vehicles reach `upkeep.max_wait_days` before the next day is over.

    Counts do not say which vehicle waits, so a station's wait runs for as long as it has had any.
    """
    days = problem.settings.upkeep.max_wait_days
    if not (days and problem.collects):
        return problem
    since = min(decided_at - dt.timedelta(seconds=1), problem.day.closing + ONE_DAY - days * ONE_DAY)
    spans = read_status_history(connection, since - ONE_DAY, decided_at, day=problem.day.date).spans
    known_by_then = set(spans["station_id"][spans["since"] <= as_second(since)])
    has_had_none = set(spans["station_id"][(spans["broken_vehicles"] <= 0) & (spans["until"] > as_second(since))])
    overdue = problem.unusable.broken.keys() & known_by_then - has_had_none - {problem.settings.relocation.base}
    return replace(problem, unusable=replace(problem.unusable, overdue=tuple(sorted(overdue))))


def upkeep_record(problem: Problem) -> dict[str, Any]:
    """What a plan's record keeps of the unusable vehicles, as JSON."""
    unusable = problem.unusable
    return {
        "flat_vehicles": dict(unusable.flat),
        "broken_vehicles": dict(unusable.broken),
        "overdue_stations": list(unusable.overdue),
        "wear": asdict(problem.wear),
    }


def unusable_in(record: Mapping[str, Any]) -> Unusable:
    """The unusable vehicles of a plan's record. Earlier releases kept some of this, or none."""
    overdue = tuple(record.get("overdue_stations", ()))
    return Unusable(record.get("flat_vehicles", {}), record.get("broken_vehicles", {}), overdue)
