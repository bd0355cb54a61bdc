"""The best legs for a team within one window, found by annealing on marginal gains instead of playing the days.

The days were played and rewound once, without the window's relocations. That gave, for each of its stations and a grid
of times, the mean gain of taking and of bringing a first, second and further vehicle, and the chance that this is
possible. A route is valued by looking those up: each leg moves vehicles for as long as one more gains something and has
a driver. So annealing only chooses the stations and the waits.

The gains assume that nothing else changes at the station, which is wrong once the route has been there. So each station
has a *surplus*: the vehicles that earlier legs brought, less those that they took. A later leg reads the gains from
that far along, and the surplus wears off as riders use it up.

The value is an estimate. The search plays the days with the new legs before it keeps them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Floats
from lastmile.domain.compiled import compiled, inlined, rule
from lastmile.planning.search.annealing import IMPOSSIBLE, Annealing, Visits, anneal
from lastmile.planning.search.ordered_visits import OrderedVisits
from lastmile.planning.search.window import Window
from lastmile.simulation.marginal_gains import FOR_A_SPACE, FOR_A_VEHICLE, VehicleGains
from lastmile.simulation.rules import (
    ANYWHERE,
    BEGIN,
    END,
    ROUNDING,
    TICK_MINUTES,
    Breaks,
    Rules,
    first_departure,
    first_relocation,
    leg_minutes,
    next_tick,
    paid_minutes,
)

LEG = np.dtype(
    [
        ("origin", "i8"),
        ("destination", "i8"),
        ("minute", "f8"),
        ("vehicles", "i8"),  # of the fleet, which the team relocates on it
    ]
)
Legs = NDArray[np.void]
SURPLUS = np.dtype(
    [
        ("vehicles", "f8"),  # how many more the station holds than without the window's legs
        ("time", "i8"),  # as of this time of the grid
    ]
)
Surpluses = NDArray[np.void]


class GainGrid(NamedTuple):
    """The marginal gains of a window's stations at evenly spaced times."""

    by_vehicle: VehicleGains
    lost_later: Floats
    """Both as in `MarginalGains`, by the stations' columns."""
    first_minute: float
    spacing: float
    """In minutes."""


class TeamWindow(NamedTuple):
    """All that is needed to value a team's routes within a window."""

    window: Window
    start_column: int
    finish_column: int
    """The columns of the window's start and finish, or ANYWHERE."""
    rules: Rules
    grid: GainGrid
    shifts: Floats
    breaks: Breaks
    alone_from: float
    """These three are the `Team`'s."""
    ordered: OrderedVisits
    """The ordered visits that no leg outside the window makes."""
    missed_visit_cost: float
    legs: Legs
    """Output: the legs of the route last valued, between columns. The first unused one has the origin ANYWHERE."""
    arrivals: Floats
    """Working space: the minute at which each leg arrives."""
    surpluses: Surpluses
    """Working space: one for each column."""


def new_team_window(
    window: Window,
    rules: Rules,
    grid: GainGrid,
    shifts: Floats,
    breaks: Breaks,
    alone_from: float,
    most_visits: int,
    ordered: OrderedVisits,
    missed_visit_cost: float,
) -> TeamWindow:
    def column_of(station: int) -> int:
        return ANYWHERE if station == ANYWHERE else int(np.searchsorted(window.stations, station))

    return TeamWindow(
        window=window,
        start_column=column_of(window.start.station),
        finish_column=column_of(window.finish.station),
        rules=rules,
        grid=grid,
        shifts=shifts,
        breaks=breaks,
        alone_from=alone_from,
        ordered=ordered,
        missed_visit_cost=missed_visit_cost,
        # A leg to each visit, one to the finish, and one that marks the end.
        legs=np.zeros(most_visits + 2, dtype=LEG),
        arrivals=np.zeros(most_visits + 2),
        surpluses=np.zeros(len(window.stations), dtype=SURPLUS),
    )


def search_team_window(team_window: TeamWindow, annealing: Annealing, count: int) -> tuple[float, Legs]:
    """Improve a route of `count` visits. Returns its value or IMPOSSIBLE, and its legs between the city's stations."""
    value = _anneal_legs(team_window, annealing, count)
    legs = team_window.legs[: np.argmax(team_window.legs["origin"] == ANYWHERE)]
    legs["origin"] = team_window.window.stations[legs["origin"]]
    legs["destination"] = team_window.window.stations[legs["destination"]]
    return value, legs


@compiled
def _anneal_legs(team_window: TeamWindow, annealing: Annealing, count: int) -> float:
    value, _ = anneal(_route_value, team_window, annealing, count)
    return value


@inlined
def _route_value(team_window: TeamWindow, visits: Visits) -> tuple[float, float]:
    """Write a route's legs. Returns its value and zero, or IMPOSSIBLE and the minutes by which it is too long."""
    window = team_window.window
    rules = team_window.rules
    for surplus in team_window.surpluses:
        surplus["vehicles"] = 0.0
    here = team_window.start_column
    clock = max(window.start.minute, window.begin)
    wait = 0.0
    leg_count = 0
    value = 0.0
    chance_not_stranded = 1.0
    # The extra turn is the leg to the window's finish.
    for position in range(len(visits) + 1):
        there = visits[position]["column"] if position < len(visits) else team_window.finish_column
        if here != ANYWHERE and there != ANYWHERE and there != here:
            origin = window.stations[here]
            destination = window.stations[there]
            leaves, arrives, people = team_departure(
                rules, team_window.shifts, team_window.breaks, team_window.alone_from, origin, destination, clock + wait
            )
            if people == 0 or (leaves < rules.avoided_until[destination] and there != team_window.finish_column):
                return IMPOSSIBLE, np.inf
            if leaves >= window.end or arrives > window.finish.minute + ROUNDING:
                overrun = max(leaves - window.end, arrives - window.finish.minute)
                return IMPOSSIBLE, next_tick(max(0.0, overrun)) + TICK_MINUTES

            leg = team_window.legs[leg_count]
            leg["origin"] = here
            leg["destination"] = there
            leg["minute"] = leaves
            team_window.arrivals[leg_count] = arrives
            paid = paid_minutes(rules, origin, destination, leaves)
            if people == 1 and leaves >= team_window.alone_from:
                # Someone alone travels only by relocating, and is stranded if that is skipped.
                gain, chance = _load_leg(team_window, leg, arrives, paid, 1, True)
                value += chance_not_stranded * gain
                chance_not_stranded *= chance
            else:
                drivers = people - 1 if leaves >= first_relocation(rules, origin, destination) else 0
                gain, _ = _load_leg(team_window, leg, arrives, paid, drivers, False)
                value += gain - rules.car_cost_per_minute * paid
            leg_count += 1
            clock = arrives
            wait = 0.0
        if position < len(visits):
            here = there
            wait += visits[position]["wait"]
    team_window.legs[leg_count]["origin"] = ANYWHERE
    return value - team_window.missed_visit_cost * _visits_missed(team_window, leg_count), 0.0


@inlined
def _visits_missed(team_window: TeamWindow, leg_count: int) -> int:
    """The ordered visits whose station no leg reaches in time, and none takes a vehicle from."""
    stations = team_window.window.stations
    missed = 0
    for visit in team_window.ordered:
        is_made = False
        for position in range(leg_count):
            leg = team_window.legs[position]
            if stations[leg["destination"]] == visit["station"] and team_window.arrivals[position] <= visit["until"]:
                is_made = True
            if stations[leg["origin"]] == visit["station"] and leg["vehicles"] and leg["minute"] <= visit["until"]:
                is_made = True
        missed += not is_made
    return missed


@rule
def team_departure(
    rules: Rules, shifts: Floats, breaks: Breaks, alone_from: float, origin: int, destination: int, earliest: float
) -> tuple[float, float, int]:
    """The first minute at which someone can drive a whole leg, its arrival, and how many people then can.

    If nobody ever can, that number is zero. A leg takes at least a tick, so that no two leave at the same minute.
    """
    leaves = next_tick(earliest)
    while leaves < np.inf:
        leaves = first_departure(rules, breaks, origin, destination, leaves)
        arrives = leaves + leg_minutes(rules, origin, destination, leaves)
        people = 0
        next_shift = np.inf
        for member in range(len(shifts)):
            begin = shifts[member, BEGIN]
            people += begin <= leaves and arrives <= shifts[member, END]
            if begin > leaves:
                next_shift = min(next_shift, begin)
        allowed_from = first_relocation(rules, origin, destination)
        if people == 1 and alone_from <= leaves < allowed_from:
            # Someone alone travels only by relocating, and so waits until the orders allow that.
            leaves = next_tick(allowed_from)
        elif people:
            return leaves, max(arrives, leaves + TICK_MINUTES), people
        else:
            leaves = next_shift
    return earliest, earliest, 0


@inlined
def _load_leg(
    team_window: TeamWindow, leg: np.void, arrives: float, paid: float, drivers: int, must_drive: bool
) -> tuple[float, float]:
    """Give a leg one vehicle for each driver, while each gains something or `must_drive`.

    Returns their mean gain less the cost of their `paid` minutes, and the chance that the last of them goes.
    """
    grid = team_window.grid
    surpluses = team_window.surpluses
    origin = leg["origin"]
    destination = leg["destination"]
    leaving = _nearest_time(grid, leg["minute"])
    arriving = _nearest_time(grid, arrives)
    at_origin = _update_surplus(grid, surpluses[origin], origin, leaving)
    at_destination = _update_surplus(grid, surpluses[destination], destination, arriving)
    cost = team_window.rules.cost_per_minute * paid
    total = 0.0
    chance = 1.0
    leg["vehicles"] = 0
    for earlier in range(drivers):
        take_gain, take_chance = _taking_one(grid.by_vehicle[leaving, origin], at_origin - earlier)
        put_gain, put_chance = _bringing_one(grid.by_vehicle[arriving, destination], at_destination + earlier)
        # The vehicle goes only on days with both a vehicle and a space, which are taken to be independent.
        gain = take_gain * put_chance + take_chance * (put_gain - put_chance * cost)
        if gain <= 0 and not must_drive:
            break
        total += gain
        chance = take_chance * put_chance
        leg["vehicles"] += 1
        surpluses[origin]["vehicles"] -= 1
        surpluses[destination]["vehicles"] += 1
    return total, chance


@inlined
def _nearest_time(grid: GainGrid, minute: float) -> int:
    nearest = int((minute - grid.first_minute) / grid.spacing + 0.5)
    return max(0, min(len(grid.by_vehicle) - 1, nearest))


@inlined
def _update_surplus(grid: GainGrid, surplus: np.void, column: int, time: int) -> int:
    """Bring a station's surplus forward to a time, and return it in whole vehicles.

    Extra vehicles are used up by the riders who would have found none, and extra spaces likewise.
    """
    if surplus["vehicles"] != 0:
        cause = FOR_A_SPACE if surplus["vehicles"] < 0 else FOR_A_VEHICLE
        saved = grid.lost_later[surplus["time"], column, cause] - grid.lost_later[time, column, cause]
        surplus["vehicles"] *= np.exp(-saved / max(1.0, abs(surplus["vehicles"])))
    surplus["time"] = time
    return int(np.rint(surplus["vehicles"]))


@inlined
def _taking_one(gains: VehicleGains, surplus: int) -> tuple[float, float]:
    """The gain and the chance of taking one more vehicle from a station that has this surplus."""
    if surplus > 0:
        # This undoes an earlier leg's bringing. On days when that found no space, it is like a first taking.
        brought = gains[min(surplus, len(gains)) - 1]
        return -brought["put_gain"] + (1 - brought["put_chance"]) * min(0.0, gains[0]["take_gain"]), 1.0
    taken = -surplus
    if taken >= len(gains):
        return 0.0, 0.0
    return gains[taken]["take_gain"], gains[taken]["take_chance"]


@inlined
def _bringing_one(gains: VehicleGains, surplus: int) -> tuple[float, float]:
    """The gain and the chance of bringing one more vehicle to a station that has this surplus."""
    if surplus < 0:
        # This undoes an earlier leg's taking. On days when that found no vehicle, it is like a first bringing.
        taken = gains[min(-surplus, len(gains)) - 1]
        return -taken["take_gain"] + (1 - taken["take_chance"]) * min(0.0, gains[0]["put_gain"]), 1.0
    if surplus >= len(gains):
        return 0.0, 0.0
    return gains[surplus]["put_gain"], gains[surplus]["put_chance"]
