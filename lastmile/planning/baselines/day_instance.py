"""A real day as an instance of the day model, on a grid of five minutes from opening."""

import datetime as dt
import math

import numpy as np

from lastmile.daymodel.clustering import Clustering
from lastmile.daymodel.instance import Instance, RelocationTerms, ShiftTerms, StationTerms, Trip
from lastmile.domain.arrays import Floats
from lastmile.domain.demand import Requests
from lastmile.domain.fares import trip_fares
from lastmile.domain.plan import Worker
from lastmile.domain.problem import FIRST_HOUR, Problem
from lastmile.planning.staffing import hire, required_counts, required_workers, shifts_on
from lastmile.settings import Settings

INTERVAL_MINUTES = 5
ROUNDING = 1e-9
"""Keeps a trip of a whole number of intervals from being rounded up to one more."""


def day_instance(
    problem: Problem, requests: Requests, *, clustering: Clustering | None = None, lost_request_cost: float = 0
) -> Instance:
    """The instance with a trip for each request, in order. Serving one earns its fare and `lost_request_cost`."""
    clusters = None
    if clustering:
        ids = [station.id for station in problem.stations]
        clusters = tuple(tuple(ids[station] for station in cluster) for cluster in clustering.clusters)
    return Instance(
        interval_minutes=INTERVAL_MINUTES,
        intervals=_interval_count(problem),
        margin_minutes=problem.settings.travel.margin_minutes,
        fleet=problem.fleet,
        stations=tuple(StationTerms(id=station.id, capacity=station.capacity) for station in problem.stations),
        drive_minutes=hourly_drives(problem),
        clusters=clusters,
        trips=_trips(problem, requests, lost_request_cost),
        relocation=_relocation_terms(problem),
    )


def hourly_drives(problem: Problem) -> Floats:
    """Driving minutes as `[hour since opening, from, to]`. An hour that spans two of the clock's takes the slower."""
    starts = problem.day.opens + INTERVAL_MINUTES * np.arange(_interval_count(problem))
    clock_hours = problem.local_hours[starts // 60 - FIRST_HOUR]
    per_hour = 60 // INTERVAL_MINUTES
    spanned = [np.unique(clock_hours[first : first + per_hour]) for first in range(0, len(starts), per_hour)]
    return np.stack([problem.travel.minutes[hours].max(axis=0) for hours in spanned])


def modelled_shifts(problem: Problem) -> dict[int, ShiftTerms]:
    """The instance's shifts in order, keyed by their positions among the day's shifts.

    Each is cut to the intervals that lie within both it and the service hours, and is still paid in full.
    The model knows no base and no breaks, so it lacks the shifts that have either.
    """
    terms = problem.settings.relocation
    if not terms.traits.has_teams or terms.base is not None:
        return {}
    opens = problem.day.opens
    modelled = {}
    for position, shift in enumerate(shifts_on(problem.day.date, problem.settings)):
        begin, end = problem.day.shift_span(shift)
        first = max(0, math.ceil((begin - opens) / INTERVAL_MINUTES))
        last = min(_interval_count(problem), math.floor((end - opens) / INTERVAL_MINUTES))
        if first < last and not shift.breaks:
            wage = (end - begin) / 60 * terms.wage_per_hour
            modelled[position] = ShiftTerms(begin=first, end=last, min_staff=shift.min_staff, wage=wage)
    return modelled


def unmodelled_workers(problem: Problem) -> tuple[Worker, ...]:
    """The required workers whom the instance lacks, since they drive vans or their shift is not modelled."""
    modelled = modelled_shifts(problem)
    counts = tuple(0 if shift in modelled else count for shift, count in enumerate(required_counts(problem)))
    return hire(problem, counts)


def beyond_the_day_model(settings: Settings, date: dt.date) -> list[str]:
    """A sentence for each setting in force that the day model cannot express."""
    terms = settings.relocation
    staff_shifts = shifts_on(date, settings) if terms.traits.has_teams else []
    night = settings.overnight
    limits_the_reset = night.reset and (night.max_moves is not None or night.cost_per_move > 0)
    gaps = {
        "overnight.reset = false: it chooses its own distribution, and plans nothing while closed": not night.reset,
        "overnight.max_moves or cost_per_move: they apply only afterwards": limits_the_reset,
        'service.parking = "on_arrival": its riders reserve their spaces': settings.service.parking != "reserved",
        "service.priorities: all stations count alike": bool(settings.service.priorities),
        "vans: they stand still": terms.traits.has_vans,
        "relocation.base: its staff get no tasks": bool(staff_shifts) and terms.base is not None,
        "a shift's breaks: that shift gets no tasks": any(shift.breaks for shift in staff_shifts),
        "relocation.staff_cars: it has one car": bool(staff_shifts) and terms.staff_cars > 1,
    }
    return [f"The paper's method cannot express {gap}." for gap, applies in gaps.items() if applies]


def _interval_count(problem: Problem) -> int:
    return math.ceil((problem.day.closes - problem.day.opens) / INTERVAL_MINUTES)


def _trips(problem: Problem, requests: Requests, lost_request_cost: float) -> tuple[Trip, ...]:
    """Each trip starts in the interval of its request, and lasts a whole number of intervals, at least one."""
    last_interval = _interval_count(problem) - 1
    starts = np.clip((requests.minute - problem.day.opens) // INTERVAL_MINUTES, 0, last_interval)
    lengths = np.maximum(1, np.ceil(requests.duration / INTERVAL_MINUTES - ROUNDING))
    ends = starts + lengths
    prices = trip_fares(problem.settings.fares, requests.duration) + lost_request_cost
    ids = [station.id for station in problem.stations]
    return tuple(
        Trip(origin=ids[origin], destination=ids[destination], start=int(start), end=int(end), price=float(price))
        for origin, destination, start, end, price in zip(
            requests.origin, requests.destination, starts, ends, prices, strict=True
        )
    )


def _relocation_terms(problem: Problem) -> RelocationTerms:
    terms = problem.settings.relocation
    if terms.traits.is_driverless:
        return RelocationTerms(mode="autonomous", slowdown=terms.drive_factor, cost_per_minute=terms.cost_per_minute)
    shifts = modelled_shifts(problem)
    if not shifts:
        return RelocationTerms(mode="none")
    # A clock change can lengthen a required shift beyond the limit that the settings were checked against.
    labour_limit = max(terms.max_labour_cost, problem.wages(required_workers(problem)))
    unmodelled = unmodelled_workers(problem)
    return RelocationTerms(
        mode="staff",
        slowdown=terms.drive_factor,
        cost_per_minute=terms.cost_per_minute,
        staff_car_cost_per_minute=terms.staff_car_cost_per_minute,
        wage_per_hour=terms.wage_per_hour,
        max_staff=terms.max_staff - len(unmodelled),
        max_labour_cost=labour_limit - problem.wages(unmodelled),
        shifts=tuple(shifts.values()),
    )
