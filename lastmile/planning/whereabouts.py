"""Where crews and their cars are at a moment, by their reports and else by the plan."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lastmile.domain.plan import Worker
from lastmile.domain.problem import Problem
from lastmile.domain.start import Crew, InForce
from lastmile.simulation.rules import first_arrival, leg_minutes, next_tick, rules_of


def crews_at(problem: Problem, own: InForce, minute: float, reported: Mapping[str, Crew]) -> dict[str, Crew]:
    """Where and when each person who has begun, and is not yet done, is next free."""
    crews = {}
    for worker in own.plan.workers:
        crew = reported.get(worker.name) or _by_the_plan(problem, own, worker, minute)
        if crew and worker.end > minute and crew.station in problem.index:
            crews[worker.name] = _homeward_if_late(problem, worker, replace(crew, free_at=max(crew.free_at, minute)))
    return crews


def _by_the_plan(problem: Problem, own: InForce, worker: Worker, minute: float) -> Crew | None:
    """Where someone is who has followed the plan. A van that has left for a stop gets there first."""
    plan = own.plan
    tasks = [task for task in plan.tasks if worker.name in task.staff and task.minute >= own.start.minute]
    crew = own.start.crews.get(worker.name)
    for task in tasks:
        if task.minute < minute:
            crew = Crew(task.destination, task.ends, round(task.expected_load or 0))
            continue
        place = crew.station if crew else plan.base
        free_at = crew.free_at if crew else worker.begin
        if task.kind == "van_stop" and place in problem.index and task.origin in problem.index:
            leg = leg_minutes(rules_of(problem), problem.index[place], problem.index[task.origin], free_at)
            if task.minute - leg < minute:
                return Crew(task.origin, task.minute, crew.load if crew else 0)
        break
    return crew


def _homeward_if_late(problem: Problem, worker: Worker, crew: Crew) -> Crew:
    """Someone who can no longer reach the base within their shift goes straight there."""
    base = problem.settings.relocation.base
    if base is None or base not in problem.index:
        return crew
    breaks = np.array(worker.breaks, dtype=np.float64).reshape(-1, 2)
    leaves = crew.free_at if problem.traits.has_vans else next_tick(crew.free_at)
    back = first_arrival(rules_of(problem), breaks, problem.index[crew.station], problem.index[base], leaves)
    return Crew(base, back, crew.load) if back > worker.end + 1e-6 else crew


def staff_cars_at(problem: Problem, own: InForce, minute: float, crews: Mapping[str, Crew]) -> dict[int, str]:
    """A car is with its last driver while they are on duty, or else with their team, or else where it was left."""
    if not problem.traits.has_teams:
        return {}
    plan = own.plan
    places = dict(own.start.staff_cars)
    drivers: dict[int, str] = {}
    car_of = {worker.name: worker.vehicle for worker in plan.workers}
    for task in plan.tasks:
        if task.kind == "staff_car" and own.start.minute <= task.minute < minute:
            car = car_of[task.staff[0]]
            places[car] = task.destination
            drivers[car] = task.staff[0]
    for car in set(car_of.values()):
        team = [name for name in crews if car_of[name] == car]
        if team:
            places[car] = crews[drivers[car] if drivers.get(car) in team else team[0]].station
    return {car: station for car, station in sorted(places.items()) if station in problem.index}
