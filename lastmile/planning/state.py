"""The state of a day at a moment, worked out from the record: the plans in force, the events and the last status."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lastmile.domain.events import Event, events_known_at
from lastmile.domain.orders import Absence, OrderedVisit, Orders, absences_in, called_in_for
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.positions import Observations
from lastmile.domain.problem import Problem
from lastmile.domain.start import Crew, InForce
from lastmile.domain.timing import Timing
from lastmile.domain.tracking import track
from lastmile.domain.upkeep import VehiclesByStation
from lastmile.planning.learning import with_learnt_pace
from lastmile.planning.staffing import rehire
from lastmile.planning.starting import start_at
from lastmile.planning.upkeep import with_cargo, with_upkeep_since_the_count
from lastmile.planning.whereabouts import Whereabouts
from lastmile.settings.base import MINUTES_A_DAY
from lastmile.simulation.rules import first_arrival, next_tick, rules_of

MINUTES_BEFORE_A_SECOND_STOP = 10
MINUTES_BEFORE_A_SECOND_TRY = 45


@dataclass(frozen=True, eq=False)
class DayState:
    """A day at a moment."""

    problem: Problem
    """With the start at that moment, and the orders that stand."""
    plan: Plan
    """The day's plan in force, with the people who now work, and the state of each task."""
    vehicles: VehiclesByStation = field(default_factory=dict)
    """The single vehicles at the stations, where the status tells them apart."""

    @property
    def as_it_ran(self) -> Plan:
        """The plan without the tasks that were left undone, and with the others at their real or expected times."""
        tasks = tuple(task.as_it_ran() for task in self.plan.tasks if task.state not in ("skipped", "dropped"))
        return replace(self.plan, tasks=tasks)


def state_at(
    problem: Problem,
    minute: float,
    *,
    own: InForce | None = None,
    others: Sequence[InForce] = (),
    events: Iterable[Event] = (),
    known_at: dt.datetime | None = None,
    timings: Sequence[Timing] = (),
    counts: Observations | None = None,
) -> DayState:
    """The state at a minute, from the problem's positions and the events, in any order, up to then or `known_at`.

    `own` is the day's plan in force, whose open tasks may change. The `others`, such as last night's, will be carried
    out as they stand. `timings` are those of other days, and `counts` are the day's earlier statuses.
    """
    known_at = known_at or problem.day.at(minute)
    known = events_known_at(events, known_at)
    other_tasks, in_other_vans = _work_of_other_days(problem, others, known, minute)
    problem = replace(problem, orders=_orders(problem, minute, known))
    plan = Plan({})
    crews: dict[str, Crew] = {}
    if own:
        plan = replace(own.plan, workers=rehire(problem, own.plan, minute))
        rehired = replace(own, plan=plan)
        tracking = track(rehired, known, minute)
        problem = with_learnt_pace(problem, [*timings, *tracking.timings], known_at)
        if problem.pace.spread:
            tracking = track(rehired, known, minute, Whereabouts(problem, minute, counts).estimate)
        plan = replace(plan, tasks=tracking.tasks)
        crews = _crews_on_duty(problem, plan.workers, tracking.crews, minute)
        for worker in plan.workers:
            if problem.has_upkeep and worker.name in crews:
                crews[worker.name] = with_cargo(problem, crews[worker.name], worker, plan.tasks, known)
    else:
        problem = with_learnt_pace(problem, timings, known_at)

    # A visit needs no task here if it was made, or if another day's crew is going to make it.
    own_tasks = [task.as_it_ran() for task in plan.tasks if task.state in ("done", "assumed")]
    last_looked_at = max(own.start.minute, problem.last_closing) if own else minute
    visits = tuple(visit for visit in _visits(problem, known, own_tasks + other_tasks) if visit.until > last_looked_at)
    orders = _with_pauses(replace(problem.orders, visits=visits), problem, plan, known, minute)
    if problem.traits.has_teams:
        orders, crews = _with_late_members_absent(orders, plan.workers, crews, minute)
    problem = replace(problem, orders=orders)

    if problem.has_upkeep:
        problem = with_upkeep_since_the_count(problem, own_tasks + other_tasks, minute)
    in_vans = in_other_vans + sum(crew.load + crew.broken for crew in crews.values())
    start = start_at(problem, minute, own_tasks=own_tasks, other_tasks=other_tasks, in_vans=in_vans)
    staff_cars = _staff_cars(problem, own, plan, crews) if own and problem.traits.has_teams else {}
    return DayState(replace(problem, start=replace(start, crews=crews, staff_cars=staff_cars)), plan)


def orders_before_a_reset(
    problem: Problem, moment: dt.datetime, earlier: Sequence[InForce], events: Iterable[Event]
) -> Orders:
    """The orders known at a moment that still stand when the day opens."""
    known = events_known_at(events, moment)
    minute = problem.day.minute_of(moment)
    counted_on, _ = _work_of_other_days(problem, earlier, known, minute)
    visits = tuple(visit for visit in _visits(problem, known, counted_on) if visit.until > problem.day.opens)
    return replace(_orders(problem, problem.day.opens, known), visits=visits)


def _work_of_other_days(
    problem: Problem, others: Sequence[InForce], events: list[Event], minute: float
) -> tuple[list[Task], int]:
    """The tasks of these plans that were or will be done, in today's minutes, and the vehicles in their vans."""
    tasks = []
    in_vans = 0
    for other in others:
        offset = problem.day.offset_of(other.day)
        tracking = track(other, events, minute - offset)
        carried_out = [task for task in tracking.tasks if task.state not in ("skipped", "dropped")]
        tasks += [task.as_it_ran().later_by(offset) for task in carried_out]
        on_duty = [worker.name for worker in other.plan.workers if worker.end + offset > minute]
        in_vans += sum(crew.load for name, crew in tracking.crews.items() if name in on_duty)
    return tasks, in_vans


def _orders(problem: Problem, minute: float, events: list[Event]) -> Orders:
    """The orders that stand at a minute, but for the visits."""
    return Orders(
        closed=_ends_by_station(problem, minute, [event for event in events if event.kind == "closed"]),
        avoided=_ends_by_station(problem, minute, [event for event in events if event.kind == "avoid"]),
        absences=tuple(absence for absence in absences_in(events, problem.day) if absence.end > minute),
        on_duty=called_in_for(events, problem.day) if problem.traits.has_workers else (),
    )


def _ends_by_station(problem: Problem, minute: float, orders: list[Event]) -> dict[str, float]:
    """For each station of the plan, the minute at which the last of these orders ends, if that is still to come."""
    # No plan reaches this far, and its driving times would end soon after.
    out_of_reach = problem.day.closes + 2 * MINUTES_A_DAY
    ends: dict[str, float] = {}
    for order in orders:
        until = problem.day.minute_of(order.until or order.at)
        if order.station in problem.index and until > ends.get(order.station, minute):
            ends[order.station] = until if until < out_of_reach else math.inf
    return ends


def _visits(problem: Problem, events: list[Event], counted_on: list[Task]) -> Iterator[OrderedVisit]:
    """The ordered visits that none of these tasks makes, and that nobody has reported."""
    day = problem.day
    for position, event in enumerate(events):
        if event.kind != "visit" or event.station is None or event.until is None:
            continue
        visit = OrderedVisit(event.id, event.station, day.minute_of(event.until), event.target, event.name)
        is_made = any(visit.is_made_by(task) and task.ends > day.minute_of(event.at) for task in counted_on)
        is_reported = any(
            later.kind == "done" and later.station == visit.station and visit.name in (None, later.name)
            for later in events[position:]
        )
        if not is_made and not is_reported:
            yield visit


def _with_pauses(orders: Orders, problem: Problem, plan: Plan, events: list[Event], minute: float) -> Orders:
    """The orders with a short avoidance of each station that a crew has just given up on, or a van has just worked."""
    names = {worker.name for worker in plan.workers}
    pauses = []
    for event in events:
        if event.kind == "skipped" and event.name in names and event.station is not None:
            pauses.append((event.station, problem.day.minute_of(event.at) + MINUTES_BEFORE_A_SECOND_TRY))
    to_come = [task for task in plan.tasks if task.state == "open"]
    for stop in plan.tasks:
        until = stop.ends + stop.delay + MINUTES_BEFORE_A_SECOND_STOP
        if stop.kind == "van_stop" and stop.state in ("done", "assumed") and until > minute:
            is_planned_again = any(task.origin == stop.origin and task.as_it_ran().minute < until for task in to_come)
            if not is_planned_again:
                pauses.append((stop.origin, until))

    avoided = dict(orders.avoided)
    for station, until in pauses:
        is_ordered_sooner = any(visit.station == station and minute < visit.until < until for visit in orders.visits)
        if until > max(minute, avoided.get(station, minute)) and not is_ordered_sooner:
            avoided[station] = until
    return replace(orders, avoided=avoided)


def _with_late_members_absent(
    orders: Orders, workers: Sequence[Worker], crews: Mapping[str, Crew], minute: float
) -> tuple[Orders, dict[str, Crew]]:
    """A team does not fetch or wait for someone who is not at work yet. They join it when they can, as on any day."""
    absences = list(orders.absences)
    at_work = {}
    for worker in workers:
        crew = crews.get(worker.name)
        if crew and worker.begin <= minute and orders.absent_until(worker) <= minute:
            at_work[worker.name] = crew
        elif crew and crew.free_at > max(worker.begin, minute):
            absences.append(Absence(worker.name, minute, crew.free_at))
    return replace(orders, absences=tuple(absences)), at_work


def _crews_on_duty(
    problem: Problem, workers: Sequence[Worker], tracked: Mapping[str, Crew], minute: float
) -> dict[str, Crew]:
    """Where and when each person who has a place, and whose shift is not over, can next begin a task."""
    crews = {}
    for worker in workers:
        crew = tracked.get(worker.name)
        if crew and worker.end > minute and (crew := _at_an_open_station(problem, crew)):
            load = min(crew.load, problem.settings.relocation.van_capacity) if problem.traits.has_vans else 0
            if problem.orders.is_off_for_good(worker) and _is_relieved(worker, workers):
                load = 0
            crew = replace(crew, free_at=min(max(crew.free_at, minute), worker.end), load=load)
            crews[worker.name] = _homeward_if_late(problem, worker, crew)
    return crews


def _is_relieved(driver: Worker, workers: Sequence[Worker]) -> bool:
    """Whether someone else has taken over the van during the driver's shift, and so answers for its load."""
    return any(other.vehicle == driver.vehicle and driver.begin < other.begin < driver.end for other in workers)


def _at_an_open_station(problem: Problem, crew: Crew) -> Crew | None:
    """A station outside the plan has no driving times, so a crew there drives to the nearest one within it."""
    if crew.station in problem.index:
        return crew
    outside = next((station for station in problem.closed_stations if station.id == crew.station), None)
    if outside is None:
        return None
    nearest = problem.stations[problem.nearest_open(outside)]
    travel = problem.settings.travel
    drive = outside.point.km_to(nearest.point) * travel.detour_factor / travel.speed_kmh * 60
    return replace(crew, station=nearest.id, free_at=crew.free_at + drive + travel.margin_minutes)


def _homeward_if_late(problem: Problem, worker: Worker, crew: Crew) -> Crew:
    """Someone who can no longer reach the base within their shift goes straight there."""
    base = problem.settings.relocation.base
    if base is None or base not in problem.index:
        return crew
    breaks = np.array(worker.breaks, dtype=np.float64).reshape(-1, 2)
    leaves = crew.free_at if problem.traits.has_vans else next_tick(crew.free_at)
    back = first_arrival(rules_of(problem), breaks, problem.index[crew.station], problem.index[base], leaves)
    return replace(crew, station=base, free_at=back) if back > worker.end + 1e-6 else crew


def _staff_cars(problem: Problem, own: InForce, plan: Plan, crews: Mapping[str, Crew]) -> dict[int, str]:
    """A car is with its last driver while they are on duty, or else with their team, or else where it was left."""
    places = dict(own.start.staff_cars)
    drivers: dict[int, str] = {}
    car_of = {worker.name: worker.vehicle for worker in plan.workers}
    for task in plan.tasks:
        if task.kind == "staff_car" and task.state in ("done", "assumed") and task.minute >= own.start.minute:
            car = car_of[task.staff[0]]
            places[car] = task.destination
            drivers[car] = task.staff[0]
    for car in set(car_of.values()):
        team = [name for name in crews if car_of[name] == car]
        if team:
            places[car] = crews[drivers[car] if drivers.get(car) in team else team[0]].station
    return {car: station for car, station in sorted(places.items()) if station in problem.index}
