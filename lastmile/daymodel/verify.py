"""Plays a solution through its day, rule by rule. It shares no code with either formulation, on purpose."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from lastmile.daymodel.instance import Instance
from lastmile.daymodel.solution import Leg, Solution

LEG_KINDS = {"none": (), "autonomous": ("relocation",), "staff": ("relocation", "staff_car")}
MONEY_TOLERANCE = 0.005


def solution_faults(instance: Instance, solution: Solution) -> list[str]:
    """A sentence for each rule that the solution's plan breaks. Empty if the plan is valid."""
    faults = list(_unknown_references(instance, solution))
    if faults:
        return faults
    drives = _drives(instance, solution.legs)
    return [
        *_trip_faults(instance, solution),
        *_station_faults(instance, solution),
        *_leg_faults(instance, solution, drives),
        *_hiring_faults(instance, solution),
        *_itinerary_faults(instance, solution),
        *_money_faults(instance, solution, drives),
    ]


def _unknown_references(instance: Instance, solution: Solution) -> Iterator[str]:
    named = {*solution.distribution, *(person.start for person in solution.staff)}
    for leg in solution.legs:
        named |= {leg.origin, leg.destination}
        if leg.kind not in LEG_KINDS[instance.relocation.mode]:
            yield f"mode {instance.relocation.mode} has no {leg}"
        if not 0 <= leg.depart < leg.arrive < instance.intervals:
            yield f"{leg} does not lie within the day"
        if any(person not in range(len(solution.staff)) for person in leg.staff):
            yield f"{leg} carries someone who is not hired"
    for name in sorted(named - {station.id for station in instance.stations}):
        yield f"there is no station {name!r}"
    if any(trip not in range(len(instance.trips)) for trip in solution.served):
        yield "a served trip does not exist"
    if any(person.shift not in range(len(instance.shifts)) for person in solution.staff):
        yield "someone works a shift that does not exist"


def _drives(instance: Instance, legs: Iterable[Leg]) -> list[float]:
    """Each leg's driving minutes: with clusters, the most between the two clusters."""
    index = {station.id: position for position, station in enumerate(instance.stations)}
    groups = instance.clusters or [(name,) for name in index]
    group_of = {name: tuple(index[member] for member in group) for group in groups for name in group}

    @cache
    def longest(hour: int, origins: tuple[int, ...], destinations: tuple[int, ...]) -> float:
        minutes = instance.drive_minutes[hour]
        return max(float(minutes[origin, destination]) for origin in origins for destination in destinations)

    return [
        longest(leg.depart * instance.interval_minutes // 60, group_of[leg.origin], group_of[leg.destination])
        for leg in legs
    ]


def _trip_faults(instance: Instance, solution: Solution) -> Iterator[str]:
    times_served = Counter(solution.served)
    for position, trip in enumerate(instance.trips):
        if times_served[position] > 1:
            yield f"trip {position} is served more than once"
        if trip.premium and not times_served[position]:
            yield f"premium trip {position} is not served"


def _station_events(instance: Instance, solution: Solution) -> defaultdict[str, defaultdict[int, Counter[str]]]:
    """By station and interval, how many vehicles leave and arrive, and how many spaces are held and released."""
    events: defaultdict[str, defaultdict[int, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for position in solution.served:
        trip = instance.trips[position]
        events[trip.origin][trip.start].update(["leave"])
        events[trip.destination][trip.start].update(["hold"])
        events[trip.destination][trip.end].update(["release", "arrive"])
    for leg in solution.legs:
        if leg.kind == "relocation":
            events[leg.origin][leg.depart].update(["leave"])
            events[leg.destination][leg.arrive].update(["arrive"])
    return events


def _station_faults(instance: Instance, solution: Solution) -> Iterator[str]:
    if solution.vehicles > instance.fleet:
        yield f"{solution.vehicles} vehicles are placed, of a fleet of {instance.fleet}"
    events = _station_events(instance, solution)
    for station in instance.stations:
        parked = solution.distribution.get(station.id, 0)
        held = 0
        if parked not in range(station.capacity + 1):
            yield f"{station.id} opens with {parked} vehicles in {station.capacity} spaces"
        for interval, happens in sorted(events[station.id].items()):
            if happens["leave"] > max(parked, 0):
                yield f"{station.id} has no vehicle for a departure in interval {interval}"
            parked += happens["arrive"] - happens["leave"]
            held += happens["hold"] - happens["release"]
            if parked + held > station.capacity:
                yield f"{station.id} is over capacity after interval {interval}"


def _leg_faults(instance: Instance, solution: Solution, drives: list[float]) -> Iterator[str]:
    for leg, drive in zip(solution.legs, drives, strict=True):
        minutes = drive * instance.relocation.slowdown + instance.margin_minutes
        intervals = max(1, math.ceil(minutes / instance.interval_minutes - 1e-9))
        if leg.arrive - leg.depart != intervals:
            yield f"{leg} should take {intervals} intervals"
        if leg.origin == leg.destination and not instance.clusters:
            yield f"{leg} goes nowhere"
        if instance.relocation.has_staff and not leg.staff:
            yield f"{leg} has no driver"
        # The staff car has room for everyone, but nobody is in it twice.
        seats = 1 if leg.kind == "relocation" else len(set(leg.staff))
        if len(leg.staff) > seats:
            yield f"{leg} has too many aboard"


def _wages(instance: Instance, solution: Solution) -> float:
    shifts = [instance.shifts[person.shift] for person in solution.staff]
    minutes = sum(shift.end - shift.begin for shift in shifts if shift.wage is None) * instance.interval_minutes
    hourly_pay = minutes * instance.relocation.wage_per_hour / 60
    fixed_pay = sum(shift.wage or 0 for shift in shifts)
    return hourly_pay + fixed_pay


def _hiring_faults(instance: Instance, solution: Solution) -> Iterator[str]:
    terms = instance.relocation
    if len(solution.staff) > terms.max_staff:
        yield f"{len(solution.staff)} people work, and max_staff is {terms.max_staff}"
    wages = _wages(instance, solution)
    if wages > terms.max_labour_cost + 1e-6:
        yield f"wages are {wages:.2f}, and max_labour_cost is {terms.max_labour_cost}"
    hired = Counter(person.shift for person in solution.staff)
    for position, shift in enumerate(instance.shifts):
        if hired[position] < shift.min_staff:
            yield f"shift {position} has {hired[position]} people, and min_staff is {shift.min_staff}"


def _itinerary_faults(instance: Instance, solution: Solution) -> Iterator[str]:
    legs = sorted(solution.legs, key=lambda leg: leg.depart)
    for position, person in enumerate(solution.staff):
        shift = instance.shifts[person.shift]
        own = [leg for leg in legs if position in leg.staff]
        yield from _missed_legs(f"person {position}", own, person.start, range(shift.begin, shift.end + 1))
    car_legs = [leg for leg in legs if leg.kind == "staff_car"]
    if car_legs:
        yield from _missed_legs("the staff car", car_legs, car_legs[0].origin, range(instance.intervals))


def _missed_legs(traveller: str, legs: list[Leg], station: str, free: range) -> Iterator[str]:
    """The legs that someone cannot make who starts at `station` and may travel in the intervals `free`."""
    for leg in legs:
        if leg.origin != station or leg.depart not in free or leg.arrive not in free:
            yield f"{traveller} cannot make {leg}"
        station = leg.destination
        free = range(leg.arrive + 1, free.stop)


def _money_faults(instance: Instance, solution: Solution, drives: list[float]) -> Iterator[str]:
    terms = instance.relocation
    rates = {"relocation": terms.cost_per_minute, "staff_car": terms.staff_car_cost_per_minute}
    fuel = sum(
        rates[leg.kind] * (drive + instance.margin_minutes) for leg, drive in zip(solution.legs, drives, strict=True)
    )
    fares = sum(instance.trips[position].price for position in solution.served)
    profit = fares - _wages(instance, solution) - fuel
    tolerance = MONEY_TOLERANCE + 1e-12 * abs(profit)
    if solution.profit is None or abs(solution.profit - profit) > tolerance:
        yield f"the profit is {profit:.2f}, not {solution.profit}"
    if solution.bound is not None and solution.bound < profit - tolerance:
        yield f"the bound {solution.bound} lies below the profit {profit:.2f}"
    highest_proving_bound = profit + 1e-4 * abs(profit) + 0.015
    if solution.status == "optimal" and (solution.bound is None or solution.bound > highest_proving_bound):
        yield f"the bound {solution.bound} does not prove the profit {profit:.2f} optimal"
