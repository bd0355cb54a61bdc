"""What a dispatcher does with no planner: send each free van to the nearest station that is nearly empty or full."""

from dataclasses import replace

import numpy as np

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.plan import Plan, Task
from lastmile.domain.problem import Problem
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import ANYWHERE, first_arrival, first_start, stop_minutes

EVERY_MINUTES = 15
NEARLY_EMPTY, NEARLY_FULL = 0.2, 0.8


def dispatch(problem: Problem, in_force: Plan) -> Plan:
    """The plan with stops that keep each van busy until the next look. Each brings a station to half."""
    roster = Roster(problem, in_force.workers)
    tasks = [task for task in in_force.tasks if task.minute < problem.begins]
    levels = problem.as_levels(problem.start.levels or {})
    unattended = np.array([not station.depot for station in problem.stations])
    for van, worker in enumerate(in_force.workers):
        # The van as it will be after each of its stops.
        crew = roster.crews[van].copy()
        while crew["free_at"] < min(problem.begins + EVERY_MINUTES, worker.end):
            station = _nearest_in_need(roster, crew, levels, unattended)
            if station is None:
                break
            moved = _wanted(roster, crew, station, int(levels[station]))
            stop = _stop(roster, van, crew, station, abs(moved))
            if stop is None:
                break
            tasks.append(stop)
            unattended[station] = False
            crew["place"], crew["free_at"], crew["load"] = station, stop.ends, crew["load"] + moved
    return replace(in_force, tasks=tuple(tasks))


def _nearest_in_need(roster: Roster, crew: np.void, levels: Ints, unattended: Bools) -> int | None:
    problem = roster.problem
    can_bring = (levels < NEARLY_EMPTY * problem.capacity) & (crew["load"] > 0)
    can_take = (levels > NEARLY_FULL * problem.capacity) & (crew["load"] < roster.rules.van_capacity)
    wanting = np.flatnonzero(unattended & (can_bring | can_take))
    if not len(wanting):
        return None
    drives = problem.drives_at(problem.begins)[crew["place"], wanting] * (crew["place"] != ANYWHERE)
    return int(wanting[np.argmin(drives)])


def _wanted(roster: Roster, crew: np.void, station: int, level: int) -> int:
    """The vehicles to pick up, or if negative to drop."""
    surplus = level - roster.problem.stations[station].capacity // 2
    return int(np.clip(surplus, -crew["load"], roster.rules.van_capacity - crew["load"]))


def _stop(roster: Roster, van: int, crew: np.void, station: int, limit: int) -> Task | None:
    """The stop, if the shift has time for it."""
    rules, breaks, place = roster.rules, roster.breaks[van], roster.problem.stations[station]
    lasts = stop_minutes(rules, limit)
    minute = first_start(breaks, first_arrival(rules, breaks, crew["place"], station, crew["free_at"]), lasts)
    if first_arrival(rules, breaks, station, roster.base, minute + lasts) > crew["end"]:
        return None
    driver = (roster.workers[van].name,)
    return Task("van_stop", minute, minute + lasts, place.id, place.id, driver, place.capacity // 2, limit)
