"""Flat and broken vehicles in a running day: what each van holds, what is left at the stations, and which to take."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from lastmile.domain.events import Event
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.problem import Problem
from lastmile.domain.start import Crew
from lastmile.domain.tracking import MOST_MINUTES_EARLY
from lastmile.domain.upkeep import Unusable, VehiclesByStation
from lastmile.domain.vehicle import Vehicle

RESERVE = 1.25
"""A relocation's vehicle must have this many times the range that the drive takes."""
MINUTES_THAT_A_NAME_MATTERS = 60


def with_cargo(problem: Problem, crew: Crew, worker: Worker, tasks: Sequence[Task], events: Sequence[Event]) -> Crew:
    """A van with its batteries and broken vehicles: as last reported, and changed as expected by the stops since."""
    minute_of = problem.day.minute_of
    stops = [task for task in tasks if worker.name in task.staff and task.state in ("done", "assumed")]
    own_events = [event for event in events if event.name == worker.name]
    reports = [event for event in own_events if minute_of(event.at) >= worker.begin - MOST_MINUTES_EARLY]
    history: list[tuple[float, Task | Event]] = [(stop.as_it_ran().minute, stop) for stop in stops]
    history += [(minute_of(report.at), report) for report in reports]

    batteries: float = problem.batteries_per_van
    broken = 0.0
    for _, step in sorted(history, key=lambda entry: entry[0]):
        if isinstance(step, Event):
            batteries = batteries if step.batteries is None else step.batteries
            broken = broken if step.broken is None else step.broken
        elif step.origin == problem.settings.relocation.base:
            batteries = problem.batteries_per_van
            broken = 0.0
        else:
            batteries = max(0.0, batteries - step.expected_swaps)
            broken += step.expected_collections
    room = problem.settings.relocation.van_capacity - crew.load
    return replace(crew, batteries=min(round(batteries), problem.batteries_per_van), broken=min(round(broken), room))


def with_unusable_in_their_spaces(problem: Problem, unusable: Unusable) -> Problem:
    """The problem with other unusable vehicles, and with the capacities and the fleet that those leave."""
    stations = tuple(
        replace(station, capacity=max(0, station.capacity + problem.unusable.at(station.id) - unusable.at(station.id)))
        for station in problem.stations
    )
    return replace(problem.with_unusable(unusable), stations=stations)


def with_upkeep_since_the_count(problem: Problem, tasks: Sequence[Task], minute: float) -> Problem:
    """The problem after those swaps and collections before a minute that its status is too old to show."""
    status = problem.positions
    if status is None or status.source != "status":
        return problem
    vehicles = Counter(status.vehicles)
    flat = Counter(problem.unusable.flat)
    broken = Counter(problem.unusable.broken)
    for stop in tasks:
        station = stop.origin
        if problem.day.minute_of(status.counted_at.get(station, status.as_of)) <= stop.minute < minute:
            swaps = min(flat[station], round(stop.expected_swaps))
            flat[station] -= swaps
            vehicles.update({station: swaps} if swaps else {})
            broken[station] -= min(broken[station], round(stop.expected_collections))
    unusable = replace(problem.unusable, flat=dict(+flat), broken=dict(+broken))
    return with_unusable_in_their_spaces(replace(problem, positions=replace(status, vehicles=dict(vehicles))), unusable)


def with_vehicles_named(problem: Problem, plan: Plan, standing: VehiclesByStation) -> Plan:
    """The plan with the vehicles for each task to come, from those that stand at the stations. None is named twice."""
    left = {station: sorted(vehicles, key=_charge) for station, vehicles in standing.items()}
    tasks = []
    for task in plan.tasks:
        if not task.is_settled:
            there = left.get(task.origin, [])
            task = replace(task, vehicles=_vehicles_for(problem, task, there))
            left[task.origin] = [vehicle for vehicle in there if vehicle not in task.vehicles]
        tasks.append(task)
    return replace(plan, tasks=tuple(tasks))


def _vehicles_for(problem: Problem, task: Task, there: list[Vehicle]) -> tuple[Vehicle, ...]:
    """A stop sees to the flattest and to those broken longest. A relocation takes the fullest that can get there."""
    if task.kind == "relocation":
        return tuple(vehicle for vehicle in there if _can_make(problem, task, vehicle))[-1:]
    flat = [vehicle for vehicle in there if vehicle.condition == "flat"]
    broken = [vehicle for vehicle in there if vehicle.condition == "broken"]
    broken.sort(key=lambda vehicle: vehicle.since or problem.day.closing)
    return (*flat[: task.swap], *broken[: task.collect])


def names_a_car_that_will_not_do(problem: Problem, plan: Plan, standing: VehiclesByStation) -> bool:
    """Whether a relocation that is due soon names a vehicle that has left its origin, or can no longer get there."""
    for task in plan.tasks:
        is_due = task.state == "open" and task.minute < problem.begins + MINUTES_THAT_A_NAME_MATTERS
        if is_due and task.kind == "relocation" and task.vehicles:
            able = {vehicle.id for vehicle in standing.get(task.origin, ()) if _can_make(problem, task, vehicle)}
            if task.vehicles[0].id not in able:
                return True
    return False


def _can_make(problem: Problem, relocation: Task, vehicle: Vehicle) -> bool:
    """Whether a vehicle's charge is known, and gets it to the relocation's end. With no range, any usable one does."""
    full_range = problem.settings.upkeep.range_km
    range_km = vehicle.range_km
    if vehicle.condition != "ready" or (range_km is None and vehicle.charge_percent is None):
        return False
    if range_km is None and full_range and vehicle.charge_percent is not None:
        range_km = full_range * vehicle.charge_percent / 100
    origin, destination = (problem.stations[problem.index[end]] for end in (relocation.origin, relocation.destination))
    km = origin.point.km_to(destination.point) * problem.settings.travel.detour_factor
    return range_km is None or range_km >= RESERVE * km


def _charge(vehicle: Vehicle) -> tuple[float, float, str]:
    return vehicle.range_km or 0.0, vehicle.charge_percent or 0.0, vehicle.id
