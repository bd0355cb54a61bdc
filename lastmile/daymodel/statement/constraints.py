"""One function for each family of constraints, with the paper's equation numbers.

As in the paper, `j` is a station, `t` an interval, `s` a shift and `b` a zone. `v` holds the variables.
Each function yields its rows, with the indexes that name them in an LP file.
"""

from collections.abc import Callable, Iterator

from pulp import LpConstraint, lpSum

from lastmile.daymodel.statement.variables import Expression, Flow, Variables

NamedRows = Iterator[tuple[tuple[object, ...], LpConstraint]]
"""Constraints, each with the indexes that name it."""
Family = Callable[[Variables], NamedRows]


def profit(v: Variables) -> Expression:
    """(1, 24, 27) Fares, less wages, less the cost of legs."""
    day = v.day
    fares = lpSum(trip.price * served for trip, served in zip(day.instance.trips, v.served, strict=True))
    rates = [(flow, day.terms.cost_per_minute) for flow in v.relocations]
    rates.append((v.car, day.terms.staff_car_cost_per_minute))
    fuel = lpSum(
        rate * float(day.paid_minutes[day.hour[arc.depart], arc.origin, arc.destination]) * legs
        for flow, rate in rates
        for arc, legs in flow.along.items()
    )
    return fares - _wages(v) - fuel


def vehicles_are_conserved(v: Variables) -> NamedRows:
    """(2, 25, 28) parked[j, t+1] = parked[j, t] - departures + arrivals"""
    for j, t in _stations_and_intervals(v):
        arrivals = lpSum(v.trips_arriving[j, t]) + _arriving(v.relocations, j, t)
        departures = lpSum(v.trips_leaving[j, t]) + _leaving(v.relocations, j, t)
        yield (j, t), v.parked[j, t + 1] == v.parked[j, t] - departures + arrivals


def departures_need_parked_vehicles(v: Variables) -> NamedRows:
    """(3, 29) departures <= parked[j, t], so a vehicle cannot leave in the interval in which it arrives."""
    for j, t in _stations_and_intervals(v):
        yield (j, t), lpSum(v.trips_leaving[j, t]) + _leaving(v.relocations, j, t) <= v.parked[j, t]


def shifts_begin_with_those_hired(v: Variables) -> NamedRows:
    """(4) The sum over j of present[s, j, begin] = hired[s]. No leg outlasts its shift, so all are there at its end."""
    for s, shift in enumerate(v.day.shifts):
        yield (s,), lpSum(v.present[s][j, shift.begin] for j in range(v.day.stations)) == v.hired[s]


def people_are_conserved(v: Variables) -> NamedRows:
    """(5) present[s, j, t+1] = present[s, j, t] - those who leave + those who arrive"""
    for s, present in enumerate(v.present):
        ways = [v.relocations[s], v.rides[s]]
        for j, t in present:
            if (j, t + 1) in present:
                yield (s, j, t), present[j, t + 1] == present[j, t] - _leaving(ways, j, t) + _arriving(ways, j, t)


def departures_need_people(v: Variables) -> NamedRows:
    """(6) those who leave <= present[s, j, t]"""
    for s, present in enumerate(v.present):
        for j, t in present:
            yield (s, j, t), _leaving([v.relocations[s], v.rides[s]], j, t) <= present[j, t]


def relocations_join_zones(v: Variables) -> NamedRows:
    """(7, 26) What leaves a zone's stations runs along its arcs, and likewise for what arrives."""
    for flow in v.relocations:
        yield from _join_zones(v, flow)


def rides_join_zones(v: Variables) -> NamedRows:
    """(8) The same for people in the staff car, and for the car itself."""
    for flow in [*v.rides, v.car]:
        yield from _join_zones(v, flow)


def fleet_is_limited(v: Variables) -> NamedRows:
    """(9) The sum over j of parked[j, 0] <= fleet"""
    yield (), lpSum(v.parked[j, 0] for j in range(v.day.stations)) <= v.day.instance.fleet


def trips_hold_spaces(v: Variables) -> NamedRows:
    """(11) held[j, 0] = 0, and held[j, t+1] = held[j, t] + trips that set out for j - trips that arrive"""
    for j in range(v.day.stations):
        yield (j,), v.held[j, 0] == 0
    for j, t in _stations_and_intervals(v):
        yield (j, t), v.held[j, t + 1] == v.held[j, t] + lpSum(v.trips_reserving[j, t]) - lpSum(v.trips_arriving[j, t])


def stations_have_room(v: Variables) -> NamedRows:
    """(10, 12) parked[j, t] + held[j, t] <= capacity[j], at the end of the day too."""
    for j, t in v.parked:
        yield (j, t), v.parked[j, t] + v.held[j, t] <= int(v.day.capacity[j])


def staff_are_limited(v: Variables) -> NamedRows:
    """(13) The sum over s of hired[s] <= max_staff"""
    if v.hired:
        yield (), lpSum(v.hired) <= v.day.terms.max_staff


def wages_are_limited(v: Variables) -> NamedRows:
    """(14) The sum over s of wage[s] x hired[s] <= max_labour_cost"""
    if v.hired:
        yield (), _wages(v) <= v.day.terms.max_labour_cost


def shifts_have_their_minimum(v: Variables) -> NamedRows:
    """(15) hired[s] >= min_staff[s]. The paper's manager is a minimum of one."""
    for s, shift in enumerate(v.day.shifts):
        yield (s,), v.hired[s] >= shift.min_staff


def riders_need_the_car(v: Variables) -> NamedRows:
    """(16) riders <= max_staff x car, where it leaves and where it arrives, and on the arc between."""
    for index, car, riders in _car_and_riders(v):
        yield index, riders <= v.day.terms.max_staff * car


def the_car_needs_a_driver(v: Variables) -> NamedRows:
    """(17) car <= riders, in the same places."""
    for index, car, riders in _car_and_riders(v):
        yield index, car <= riders


def the_car_is_conserved(v: Variables) -> NamedRows:
    """(18) car_parked[j, t+1] = car_parked[j, t] - leaving + arriving, and leaving <= car_parked[j, t]"""
    for (j, t), parked in v.car_parked.items():
        yield ("ready", j, t), v.car.leaving[j, t] <= parked
        if (j, t + 1) in v.car_parked:
            yield (j, t), v.car_parked[j, t + 1] == parked - v.car.leaving[j, t] + v.car.arriving[j, t]


def there_is_one_car(v: Variables) -> NamedRows:
    """(19) The sum over j of car_parked[j, 0] <= 1"""
    if v.car_parked:
        yield (), lpSum(v.car_parked[j, 0] for j in range(v.day.stations)) <= 1


def premium_trips_are_served(v: Variables) -> NamedRows:
    """(23) served[i] = 1 for each premium trip i"""
    for i, trip in enumerate(v.day.instance.trips):
        if trip.premium:
            yield (i,), v.served[i] == 1


FAMILIES: tuple[Family, ...] = (
    vehicles_are_conserved,
    departures_need_parked_vehicles,
    shifts_begin_with_those_hired,
    people_are_conserved,
    departures_need_people,
    relocations_join_zones,
    rides_join_zones,
    fleet_is_limited,
    trips_hold_spaces,
    stations_have_room,
    staff_are_limited,
    wages_are_limited,
    shifts_have_their_minimum,
    riders_need_the_car,
    the_car_needs_a_driver,
    the_car_is_conserved,
    there_is_one_car,
    premium_trips_are_served,
)


def _wages(v: Variables) -> Expression:
    return lpSum(v.day.instance.wage(shift) * hired for shift, hired in zip(v.day.shifts, v.hired, strict=True))


def _stations_and_intervals(v: Variables) -> Iterator[tuple[int, int]]:
    return ((j, t) for j in range(v.day.stations) for t in range(v.day.intervals))


def _leaving(flows: list[Flow], j: int, t: int) -> Expression:
    return lpSum(flow.leaving.get((j, t), 0) for flow in flows)


def _arriving(flows: list[Flow], j: int, t: int) -> Expression:
    return lpSum(flow.arriving.get((j, t), 0) for flow in flows)


def _join_zones(v: Variables, flow: Flow) -> NamedRows:
    for b, members in enumerate(v.day.members):
        for t in flow.intervals:
            yield (flow.name, "out", b, t), lpSum(flow.out_of_zone[b, t]) == lpSum(flow.leaving[j, t] for j in members)
            yield (flow.name, "in", b, t), lpSum(flow.into_zone[b, t]) == lpSum(flow.arriving[j, t] for j in members)


def _car_and_riders(v: Variables) -> Iterator[tuple[tuple[object, ...], Expression, Expression]]:
    """For each departure, arrival and arc of the staff car: its indexes, the car's variable and the riders' sum."""
    for j, t in v.car_parked:
        yield ("leaving", j, t), v.car.leaving[j, t], _leaving(v.rides, j, t)
        yield ("arriving", j, t), v.car.arriving[j, t], _arriving(v.rides, j, t)
    for arc, car in v.car.along.items():
        yield arc, car, lpSum(flow.along.get(arc, 0) for flow in v.rides)
