"""The record of what a plan was made from, and which of the settings bear on a day."""

import datetime as dt
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from lastmile.demand.estimate import DemandModel
from lastmile.domain.orders import NO_ORDERS
from lastmile.domain.pace import AS_SET
from lastmile.domain.problem import Problem
from lastmile.domain.publication import Method, Provenance, Purpose
from lastmile.pipeline.plan.upkeep import upkeep_record
from lastmile.settings import Settings

# The other tables shape a plan only through its inputs, and may hold addresses with tokens in them.
RECORDED_TABLES = {
    "timezone",
    "service",
    "service_level",
    "fares",
    "relocation",
    "pace",
    "upkeep",
    "overnight",
    "demand",
    "planning",
    "travel",
}
NOT_RECORDED = {
    "service": {"districts_file"},
    "travel": {"file", "base_url", "max_billable_elements"},
    "planning": {"seed", "time_limit_seconds"},
}


def recorded_settings(settings: Settings) -> dict[str, Any]:
    """The settings that are stored with a plan, as JSON."""
    return settings.model_dump(mode="json", include=RECORDED_TABLES, exclude=NOT_RECORDED, warnings=False)


def settings_bearing_on(date: dt.date, settings: Settings) -> dict[str, Any]:
    """The recorded settings without those about later days, other modes or the renewal of travel times."""
    bearing = recorded_settings(settings)
    day = date.isoformat()
    service = bearing["service"]
    demand = bearing["demand"]
    service["closures"] = [
        closure | {"last_day": min(closure["last_day"], day)}
        for closure in service["closures"]
        if closure["first_day"] <= day
    ]
    demand["holidays"] = [holiday for holiday in demand["holidays"] if holiday <= day]
    demand["events"] = [event for event in demand["events"] if event["first_day"] <= day]
    keys_in_use = {"mode", *settings.relocation.traits.keys}
    bearing["relocation"] = {key: value for key, value in bearing["relocation"].items() if key in keys_in_use}
    del bearing["travel"]["expire_after_days"]
    return bearing


def provenance_of(
    problem: Problem,
    demand: DemandModel,
    *,
    method: Method,
    seed: int,
    time_limit: float,
    purpose: Purpose,
    decided_at: dt.datetime,
    notes: Mapping[str, Any],
) -> Provenance:
    """The record of a plan that is about to be made."""
    positions = problem.positions
    inputs = {
        "demand": demand.basis,
        **notes,
        **upkeep_record(problem),
        "stations": len(problem.stations),
        "travel_pairs_by_source": dict(problem.travel.pairs_by_source),
        "travel_fallback_pairs": problem.travel.fallback_pairs,
        "positions": positions and {"source": positions.source, "as_of": positions.as_of.isoformat()},
        "lastmile": version("lastmile"),
    }
    fingerprint = _fingerprint(problem, demand, {**inputs, "method": method, "seed": seed})
    inputs["time_limit_seconds"] = time_limit
    return Provenance(fingerprint, seed, recorded_settings(problem.settings), inputs, purpose, decided_at)


def _fingerprint(problem: Problem, demand: DemandModel, inputs: dict[str, Any]) -> str:
    """A digest of what the planner is given. It covers content, so the order and the number of loads do not matter."""
    terms = settings_bearing_on(problem.day.date, problem.settings)
    # These act only through the stations, the history, the travel times and the pace, which count in their place.
    del terms["demand"], terms["service"]["closures"], terms["service"]["depots"], terms["pace"]
    terms["travel"] = problem.settings.travel.margin_minutes
    described = {
        "date": problem.day.date,
        "terms": terms,
        "inputs": inputs,
        "stations": [asdict(station) for station in (*problem.stations, *problem.closed_stations)],
        "vehicles": problem.positions and dict(problem.positions.vehicles),
        "warnings": demand.warnings,
        "one_way": [sorted(problem.not_renting), sorted(problem.not_returning)],
    }
    if problem.orders != NO_ORDERS:
        described["orders"] = asdict(problem.orders)
    if problem.contract.rules:
        described["contract"] = [[rule.neighbours for rule in problem.contract.rules], problem.contract.clocks]
    if problem.pace != AS_SET:
        described["pace"] = asdict(problem.pace)
    digest = hashlib.sha256(json.dumps(described, sort_keys=True, default=str).encode())
    recorded = (*vars(demand.history).values(), demand.emphasis, demand.days.ages, demand.days.was_open)
    for array in (*problem.travel.minutes, *recorded):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
