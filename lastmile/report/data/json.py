"""A published plan as JSON. Times are local, with offset."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from lastmile.domain.live import LiveDay
from lastmile.domain.outlook import Outlook, ShiftGain
from lastmile.domain.plan import Task, Worker
from lastmile.domain.publication import OvernightMove, PublishedPlan, Revision
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.vehicle import Vehicle
from lastmile.report.notes import assumed, expected_breaches, unusable_vehicles
from lastmile.report.routes import current_routes
from lastmile.report.run_sheets import Step, run_sheet


def plan_as_json(published: PublishedPlan) -> dict[str, Any]:
    """The plan as `--json` prints it. Its keys are part of the public interface."""
    day = published.day
    proposal = published.proposal
    decided_at = published.provenance.decided_at
    revision = published.revision
    return {
        "date": day.date.isoformat(),
        "version": published.version,
        "purpose": published.provenance.purpose,
        "decided_at": decided_at.astimezone(day.zone).isoformat(timespec="seconds") if decided_at else None,
        "night_version": published.night_version,
        "holds_from": revision.holds_from.isoformat() if revision else None,
        "mode": published.mode,
        "method": published.method,
        "status": proposal.status,
        "warnings": list(proposal.warnings),
        "assumed": assumed(published),
        "pace": asdict(published.pace) | {"driving": list(published.pace.driving)},
        "expected": _means(proposal.expected),
        "doing_nothing": _means(proposal.doing_nothing),
        "ranges": {"expected": _ranges(proposal.expected), "doing_nothing": _ranges(proposal.doing_nothing)},
        "rest_of_day": _rest_of_day(revision) if revision else None,
        "distribution": dict(proposal.plan.distribution),
        "overnight_moves": [move_as_json(move) for move in proposal.overnight_moves],
        "broken_vehicles": unusable_vehicles(published, "broken"),
        "flat_vehicles": unusable_vehicles(published, "flat"),
        "wear": published.provenance.inputs.get("wear"),
        "expected_breach_hours": expected_breaches(published),
        "base": proposal.plan.base,
        "staff": [_worker_as_json(worker, day) for worker in proposal.plan.workers],
        "shifts": [_shift_gain_as_json(gain, day) for gain in proposal.shift_gains],
        "tasks": [task_as_json(task, day) for task in proposal.plan.tasks],
    }


def move_as_json(move: OvernightMove) -> dict[str, Any]:
    return {"from": move.origin, "to": move.destination, "vehicles": move.vehicles}


def task_as_json(task: Task, day: ServiceDay) -> dict[str, Any]:
    """A van's stop has a station and its numbers. Any other task has the two ends of its leg."""
    details: dict[str, Any]
    if task.kind == "van_stop":
        details = {
            "leave_at": _time(task.leaves, day),
            "expected_at": _time(task.expected_minute, day),
            "station": task.origin,
            "target": task.target,
            "limit": task.limit,
            "expected_change": task.expected_change,
            "expected_load": task.expected_load,
            "swap": task.swap,
            "collect": task.collect,
            "expected_swaps": task.expected_swaps,
            "expected_collections": task.expected_collections,
        }
    else:
        details = {"from": task.origin, "to": task.destination}
    if task.vehicles:
        details["vehicles"] = [_vehicle_as_json(vehicle) for vehicle in task.vehicles]
    progress: dict[str, Any] = {"state": task.state}
    if task.reported_at is not None:
        progress["reported_at"] = _time(task.reported_at, day)
    at = _time(task.minute, day)
    return {"id": task.id, "kind": task.kind, "at": at, **details, "staff": list(task.staff), **progress}


def _vehicle_as_json(vehicle: Vehicle) -> dict[str, Any]:
    return asdict(vehicle) | {"since": vehicle.since and vehicle.since.isoformat()}


def next_tasks_as_json(days: Sequence[LiveDay], name: str | None) -> list[dict[str, Any]]:
    """What is left of a person's present or next shift. Without a name, everyone's and the driverless moves to come."""
    rows = []
    for route in current_routes(days):
        if name in (None, route.worker.name) and not route.is_over:
            rows += [_next_task_as_json(step, route.worker.name, route.day.published.day) for step in route.to_do]
    for day in days if name is None else ():
        moves = run_sheet(day.published, None, ()).steps
        rows += [_next_task_as_json(step, None, day.published.day) for step in moves if not step.state]
    return rows


def _next_task_as_json(step: Step, name: str | None, day: ServiceDay) -> dict[str, Any]:
    assert step.task
    assert step.place
    station = step.place.station
    place = {"station_id": station.id, "station_name": station.name, "lat": station.lat, "lon": station.lon}
    return {**task_as_json(step.task, day), "name": name, "minutes_late": round(step.delay, 1), **place}


def _rest_of_day(revision: Revision) -> dict[str, Any]:
    return {"expected": _means(revision.expected), "doing_nothing": _means(revision.doing_nothing)}


def _shift_gain_as_json(gain: ShiftGain, day: ServiceDay) -> dict[str, Any]:
    return asdict(gain) | {"begin": _time(gain.begin, day), "end": _time(gain.end, day), "staff": list(gain.staff)}


def _worker_as_json(worker: Worker, day: ServiceDay) -> dict[str, Any]:
    return {
        "name": worker.name,
        "begin": _time(worker.begin, day),
        "end": _time(worker.end, day),
        "vehicle": worker.vehicle,
        "breaks": [[_time(begin, day), _time(end, day)] for begin, end in worker.breaks],
        "leaves_base": _time(worker.leaves_base, day),
        "back_at_base": _time(worker.back_at_base, day),
    }


def _time(minute: float | None, day: ServiceDay) -> str | None:
    return None if minute is None else day.at(minute).isoformat()


def _means(outlook: Outlook) -> dict[str, float]:
    return {name: estimate["mean"] for name, estimate in outlook.by_measure().items()}


def _ranges(outlook: Outlook) -> dict[str, list[float]]:
    return {name: [estimate["low"], estimate["high"]] for name, estimate in outlook.by_measure().items()}
