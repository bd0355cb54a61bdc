"""What a dispatcher does with no planner: send each free van to the nearest station that is nearly empty or full."""

from dataclasses import replace

import numpy as np

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.plan import Plan, Task
from lastmile.domain.problem import Problem
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import ANYWHERE, first_arrival, first_departure, first_start, stop_minutes

EVERY_MINUTES = 15
NEARLY_EMPTY = 0.2
NEARLY_FULL = 0.8
"""Both are shares of a station's capacity."""


def dispatch(problem: Problem, in_force: Plan) -> Plan:
    """The plan's tasks that have begun, and new stops that keep each van busy until the next look.

    Each stop brings its station to half full, as far as the van's load allows. No station gets two of the new stops.
    An empty van at a depot first takes half a load from there, or what it has unloaded would never come back.
    """
    roster = Roster(problem, in_force.workers)
    tasks = [task for task in in_force.tasks if task.is_settled]
    levels = problem.as_levels(problem.start.levels or {})
    unattended = problem.is_public.copy()
    next_look = problem.begins + EVERY_MINUTES
    for van, worker in enumerate(in_force.workers):
        # The van as it will be after each of its stops.
        crew = roster.crews[van].copy()
        while crew["free_at"] < min(next_look, worker.end):
            station = int(crew["place"])
            if station != ANYWHERE and not problem.is_public[station] and levels[station] and not crew["load"]:
                target = 0
                picked_up = min(int(levels[station]), (roster.rules.van_capacity + 1) // 2)
            elif (nearest := _nearest_in_need(roster, crew, levels, unattended)) is not None:
                station = nearest
                target = problem.stations[station].capacity // 2
                room = roster.rules.van_capacity - crew["load"]
                picked_up = int(np.clip(levels[station] - target, -crew["load"], room))
            else:
                break
            stop = _stop(roster, van, crew, station, target, abs(picked_up))
            if stop is None:
                break
            tasks.append(stop)
            unattended[station] = False
            levels[station] -= picked_up
            crew["place"] = station
            crew["free_at"] = stop.ends
            crew["load"] += picked_up
    return replace(in_force, tasks=tuple(tasks))


def _nearest_in_need(roster: Roster, crew: np.void, levels: Ints, unattended: Bools) -> int | None:
    """The nearest unattended station that this van can help, if there is one."""
    problem = roster.problem
    can_bring = (levels < NEARLY_EMPTY * problem.capacity) & (crew["load"] > 0)
    can_take = (levels > NEARLY_FULL * problem.capacity) & (crew["load"] < roster.rules.van_capacity)
    in_need = np.flatnonzero(unattended & (can_bring | can_take))
    if not len(in_need):
        return None
    if crew["place"] == ANYWHERE:
        # A van without a base begins wherever it is needed, so all are as near.
        return int(in_need[0])
    drives = problem.drives_at(problem.begins)[crew["place"], in_need]
    return int(in_need[np.argmin(drives)])


def _stop(roster: Roster, van: int, crew: np.void, station: int, target: int, vehicles: int) -> Task | None:
    """The earliest stop that moves up to that many vehicles, or None if the van would then return too late."""
    rules = roster.rules
    breaks = roster.breaks[van]
    duration = stop_minutes(rules, vehicles + rules.spare_limit)
    arrives = first_arrival(rules, breaks, crew["place"], station, crew["free_at"])
    begins = first_start(breaks, arrives, duration)
    ends = begins + duration
    back_at_base = first_arrival(rules, breaks, station, roster.base, ends)
    if back_at_base > crew["end"]:
        return None
    station_id = roster.problem.stations[station].id
    leaves = first_departure(rules, breaks, crew["place"], station, crew["free_at"])
    driver = roster.workers[van].name
    return Task("van_stop", begins, ends, station_id, station_id, (driver,), target, vehicles, leaves=leaves)
