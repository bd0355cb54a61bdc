"""The value of a staff team's legs within one window, and the search for the best."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats
from lastmile.domain.compiled import compiled, inlined, rule
from lastmile.planning.search.annealing import IMPOSSIBLE, Annealing, Visits, anneal
from lastmile.planning.search.window import Window
from lastmile.simulation.marginal_gains import MarginalGains, VehicleGains
from lastmile.simulation.rules import (
    ANYWHERE,
    ROUNDING,
    TICK_MINUTES,
    Breaks,
    Rules,
    first_departure,
    leg_minutes,
    next_tick,
    paid_minutes,
)

LEG = np.dtype([("origin", "i8"), ("destination", "i8"), ("minute", "f8"), ("vehicles", "i8")])
Legs = NDArray[np.void]
SURPLUS = np.dtype([("vehicles", "f8"), ("time", "i8")])
Surpluses = NDArray[np.void]
TIMES = 16


class TeamWindow(NamedTuple):
    """A window with the team that works in it and the margins of its stations."""

    window: Window
    start_column: int
    end_column: int
    """The positions of the window's two ends among its stations, or ANYWHERE."""
    rules: Rules
    margins: MarginalGains
    first_minute: float
    minutes_a_time: float
    """The grid of times at which the margins were measured."""
    shifts: Floats
    """Each member's begin and end."""
    breaks: Breaks
    alone_from: float
    """From then on nobody works with another, so the staff car may be left behind."""
    legs: Legs
    """Those of the route last valued, by the window's stations. The first unused one has origin ANYWHERE."""
    surplus: Surpluses
    """For each station, how many more vehicles it holds than without this window's legs, and as of when."""


@compiled
def search_team_route(team: TeamWindow, search: Annealing, count: int) -> float:
    return anneal(_route_value, team, search, count)[0]


@inlined
def _route_value(team: TeamWindow, visits: Visits) -> tuple[float, float]:
    """Each leg takes as many vehicles as gain something and have a driver."""
    window, rules = team.window, team.rules
    for surplus in team.surplus:
        surplus["vehicles"] = 0.0
    place, clock, legs = team.start_column, max(window.ready, window.begin), 0
    value, on_course, wait = 0.0, 1.0, 0.0
    for position in range(len(visits) + 1):
        column = visits[position]["station"] if position < len(visits) else team.end_column
        if place != ANYWHERE and column != ANYWHERE and column != place:
            origin, destination = window.stations[place], window.stations[column]
            departs, clock, people = team_departure(rules, team.shifts, team.breaks, origin, destination, clock + wait)
            if people == 0 or departs >= window.end or clock > window.deadline + ROUNDING:
                overrun = max(departs - window.end, clock - window.deadline)
                return IMPOSSIBLE, next_tick(max(0.0, overrun)) + TICK_MINUTES if people else np.inf
            leg, paid = team.legs[legs], paid_minutes(rules, origin, destination, departs)
            leg["origin"], leg["destination"], leg["minute"] = place, column, departs
            if people == 1 and departs >= team.alone_from:
                gain, chance = _load_leg(team, legs, clock, paid, 1, True)
                # Someone who works alone is stranded by a skipped relocation.
                value, on_course = value + on_course * gain, on_course * chance
            else:
                gain, _ = _load_leg(team, legs, clock, paid, people - 1, False)
                value += gain - rules.car_cost_per_minute * paid
            legs, wait = legs + 1, 0.0
        if position < len(visits):
            place, wait = column, wait + visits[position]["wait"]
    team.legs[legs]["origin"] = ANYWHERE
    return value, 0.0


@rule
def team_departure(
    rules: Rules, shifts: Floats, breaks: Breaks, origin: int, destination: int, earliest: float
) -> tuple[float, float, int]:
    """The first minute at which someone can drive a whole leg, its arrival, and how many people then can."""
    departs = next_tick(earliest)
    while departs < np.inf:
        departs = first_departure(rules, breaks, origin, destination, departs)
        arrives = departs + leg_minutes(rules, origin, destination, departs)
        people, next_shift = 0, np.inf
        for member in range(len(shifts)):
            begin, end = shifts[member, 0], shifts[member, 1]
            people += begin <= departs and arrives <= end
            next_shift = min(next_shift, begin if begin > departs else np.inf)
        if people:
            return departs, max(arrives, departs + TICK_MINUTES), people
        departs = next_shift
    return earliest, earliest, 0


@inlined
def _time_in_grid(team: TeamWindow, minute: float) -> int:
    return max(0, min(TIMES - 1, int((minute - team.first_minute) / team.minutes_a_time + 0.5)))


@inlined
def _load_leg(
    team: TeamWindow, position: int, arrives: float, paid: float, drivers: int, forced: bool
) -> tuple[float, float]:
    """Set the leg's vehicles. Return their gain, and the chance that the last of them goes."""
    leg, units = team.legs[position], team.margins.by_vehicle
    origin, destination = leg["origin"], leg["destination"]
    leaving, arriving = _time_in_grid(team, leg["minute"]), _time_in_grid(team, arrives)
    at_origin, at_destination = _surplus(team, origin, leaving), _surplus(team, destination, arriving)
    cost = team.rules.cost_per_minute * paid
    total, chance, leg["vehicles"] = 0.0, 1.0, 0
    for vehicle in range(drivers):
        take_gain, take_chance = _one_more(units[leaving, origin], at_origin - vehicle, -1)
        put_gain, put_chance = _one_more(units[arriving, destination], at_destination + vehicle, 1)
        gain = take_gain * put_chance + take_chance * (put_gain - put_chance * cost)
        if gain <= 0 and not forced:
            break
        total, chance = total + gain, take_chance * put_chance
        leg["vehicles"] += 1
        team.surplus[origin]["vehicles"] -= 1
        team.surplus[destination]["vehicles"] += 1
    return total, chance


@inlined
def _surplus(team: TeamWindow, station: int, time: int) -> int:
    """What earlier legs changed wears off with the requests that it saved."""
    surplus, lost_later = team.surplus[station], team.margins.lost_later
    if surplus["vehicles"] != 0:
        cause = int(surplus["vehicles"] < 0)
        saved = lost_later[surplus["time"], station, cause] - lost_later[time, station, cause]
        surplus["vehicles"] *= np.exp(-saved / max(1.0, abs(surplus["vehicles"])))
    surplus["time"] = time
    return int(np.rint(surplus["vehicles"]))


@inlined
def _one_more(units: VehicleGains, surplus: int, change: int) -> tuple[float, float]:
    """The gain and the chance of bringing (1) or taking (-1) a vehicle."""
    same_way = surplus * change
    if same_way >= len(units):
        return 0.0, 0.0
    if same_way >= 0:
        unit = units[same_way]
        return (unit["put_gain"], unit["put_chance"]) if change > 0 else (unit["take_gain"], unit["take_chance"])
    # It undoes an earlier leg's work.
    unit = units[min(-same_way, len(units)) - 1]
    if change > 0:
        return -unit["take_gain"] + (1 - unit["take_chance"]) * min(0.0, units[0]["put_gain"]), 1.0
    return -unit["put_gain"] + (1 - unit["put_chance"]) * min(0.0, units[0]["take_gain"]), 1.0
