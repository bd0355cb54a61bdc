"""The staff's most gainful route at given prices, as a longest path found by dynamic programming.

One person at a time *leads*, and drives the fleet vehicles. Everyone else stays with the staff car, and follows the
lead's relocation in it. The state is where the lead is and where the car is, which covers every plan of people who
work alone.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lastmile.daymodel.day import Day, Headcount
from lastmile.daymodel.fast.master import DualPrices
from lastmile.daymodel.moves import Moves
from lastmile.domain.arrays import Floats, Ints

# The ways to travel: in a fleet vehicle, in the staff car, or with the car following the vehicle.
ALONE, BY_CAR, ESCORTED = range(3)


@dataclass(frozen=True)
class Stint:
    """The intervals in which a person of this shift leads."""

    shift: int
    first: int
    last: int


@dataclass(frozen=True)
class Route:
    """All the staff's moves of a day, and what they gain at the prices for which they were found."""

    moves: Moves
    gain: float


class Router:
    """Finds routes among `stations`. Positions below are indexes into them."""

    def __init__(self, day: Day, headcount: Headcount, stations: Ints) -> None:
        self._day = day
        self._headcount = np.array(headcount)
        # Sorted by zone, so that `reduceat` can take each zone's best.
        self._stations = stations[np.argsort(day.zone[stations], kind="stable")]
        self._zones, self._zone_starts, self._zone = np.unique(
            day.zone[self._stations], return_index=True, return_inverse=True
        )
        self._begins = np.array([shift.begin for shift in day.shifts])
        self._ends = np.array([day.last_arrival(shift) for shift in range(len(headcount))])
        self._stints = self._choose_leads()
        between_zones = np.ix_(np.arange(day.instance.hours), self._zones, self._zones)
        self._duration = day.duration[between_zones]
        self._fuel = day.terms.cost_per_minute * day.paid_minutes[between_zones]
        self._car_fuel = day.terms.staff_car_cost_per_minute * day.paid_minutes[between_zones]

    @property
    def is_exact(self) -> bool:
        """Whether no plan of these people gains more than the best route: each works alone, among all stations."""
        apart = all(self._begins[later.shift] > earlier.last for earlier, later in pairwise(self._stints))
        return apart and len(self._stints) == self._headcount.sum() and len(self._stations) == self._day.stations

    def best_route(self, prices: DualPrices) -> Route:
        prices = DualPrices(prices.base, prices.taking[:, self._stations], prices.bringing[:, self._stations])
        # Backwards through the stints for the gains, then forwards for the moves that earn them.
        tables: list[Floats] = []
        to_come_by_car_position = np.zeros(len(self._stations))
        for stint in reversed(self._stints):
            tables.insert(0, self._gains_to_come(stint, prices, to_come_by_car_position))
            opening = tables[0][0]
            to_come_by_car_position = opening.max(axis=0) if self._starts_anywhere(stint) else opening.diagonal()
        car = int(to_come_by_car_position.argmax())
        moves: list[Moves] = []
        for stint, table in zip(self._stints, tables, strict=True):
            lead = int(table[0, :, car].argmax()) if self._starts_anywhere(stint) else car
            car = self._follow(stint, prices, table, lead, car, moves)
        return Route(Moves.join(self._day, moves), float(to_come_by_car_position.max()))

    def _choose_leads(self) -> list[Stint]:
        """The day's stints in order. Of the people at work, the one who stays longest leads."""
        stints: list[Stint] = []
        now = 0
        while True:
            remaining = np.flatnonzero((self._headcount > 0) & (self._ends >= now))
            if not len(remaining):
                return stints
            now = max(now, int(self._begins[remaining].min()))
            at_work = remaining[self._begins[remaining] <= now]
            shift = int(at_work[self._ends[at_work].argmax()])
            stints.append(Stint(shift, now, int(self._ends[shift])))
            now = stints[-1].last + 1

    def _starts_anywhere(self, stint: Stint) -> bool:
        """Whether the lead's shift begins with the stint. If not, the lead has been riding along and is at the car."""
        return bool(stint.first == self._begins[stint.shift])

    def _lead_alone(self, stint: Stint) -> Ints:
        """The stint's lead and nobody else, as people by shift."""
        people = np.zeros(len(self._headcount), dtype=np.int64)
        people[stint.shift] = 1
        return people

    def _escort_until(self, stint: Stint, depart: int) -> int:
        """The last interval in which someone else, at work by `depart`, can arrive with the car."""
        others = self._headcount - self._lead_alone(stint)
        return int(self._ends[(others > 0) & (self._begins <= depart)].max(initial=-1))

    def _gains_to_come(self, stint: Stint, prices: DualPrices, afterwards: Floats) -> Floats:
        """The most that is still to gain, by interval of the stint, the lead's position and the car's."""
        length = stint.last - stint.first + 1
        size = len(self._stations)
        zones = np.arange(len(self._zones))
        to_come = np.empty((length + 1, size, size))
        to_come[length] = afterwards
        # What is to gain after arriving in a zone, in each of the three ways. The last row is for arriving too late.
        alone = np.full((length + 1, len(zones), size), -np.inf)
        by_car = np.full((length + 1, len(zones)), -np.inf)
        escorted = np.full((length + 1, len(zones)), -np.inf)
        for step in reversed(range(length)):
            now = stint.first + step
            later = to_come[step + 1]
            alone[step] = np.maximum.reduceat(later + prices.bringing[now, :, None], self._zone_starts)
            by_car[step] = np.maximum.reduceat(later.diagonal(), self._zone_starts)
            escorted[step] = np.maximum.reduceat(later.diagonal() + prices.bringing[now], self._zone_starts)

            hour = self._day.hour[now]
            arrival = np.minimum(step + self._duration[hour], length)
            escort_until = self._escort_until(stint, now)
            best = to_come[step]
            best[:] = later  # By waiting.
            if escort_until <= now:  # The lead leaves the car behind only when nobody could follow in it.
                onward = alone[arrival, zones]
                onward -= self._fuel[hour, :, :, None]
                np.maximum(best, onward.max(axis=1)[self._zone] - prices.taking[now, :, None], out=best)

            # The car can be used only where the lead is with it, which is on the diagonal.
            driving = (by_car[arrival, zones] - self._car_fuel[hour]).max(axis=1)[self._zone]
            arrival[stint.first + arrival > escort_until] = length
            convoy = (escorted[arrival, zones] - self._fuel[hour] - self._car_fuel[hour]).max(axis=1)[self._zone]
            np.fill_diagonal(best, np.maximum(best.diagonal(), np.maximum(driving, convoy - prices.taking[now])))
        return to_come

    def _follow(
        self, stint: Stint, prices: DualPrices, to_come: Floats, lead: int, car: int, moves: list[Moves]
    ) -> int:
        """Append the stint's moves, and return where the car ends up."""
        positions = np.arange(len(self._stations))
        now = stint.first
        while now < stint.last:
            step = now - stint.first
            if to_come[step, lead, car] <= to_come[step + 1, lead, car] + 1e-9:
                now += 1
                continue
            legs = self._day.hour[now], self._zone[lead], self._zone
            arrive = np.minimum(now + self._duration[legs], stint.last)
            in_time = now + self._duration[legs] <= stint.last
            ready = arrive + 1 - stint.first
            relocating = prices.bringing[arrive, positions] - prices.taking[now, lead] - self._fuel[legs]
            driving = to_come[ready, positions, positions] - self._car_fuel[legs]
            escort_until = self._escort_until(stint, now)
            with_car = in_time & (lead == car)
            leaving_the_car = relocating + to_come[ready, positions, car]
            options = np.empty((3, len(positions)))
            options[ALONE] = np.where(in_time & (escort_until <= now), leaving_the_car, -np.inf)
            options[BY_CAR] = np.where(with_car, driving, -np.inf)
            options[ESCORTED] = np.where(with_car & (arrive <= escort_until), relocating + driving, -np.inf)
            way, target = divmod(int(options.argmax()), len(positions))
            moves.append(self._move(stint, lead, target, now, int(arrive[target]), way))
            lead = target
            if way != ALONE:
                car = target
            now = int(arrive[target]) + 1
        return car

    def _move(self, stint: Stint, lead: int, target: int, depart: int, arrive: int, way: int) -> Moves:
        is_at_work = (self._begins <= depart) & (self._ends >= arrive)
        people = self._lead_alone(stint) if way == ALONE else np.where(is_at_work, self._headcount, 0)
        origin, destination = self._stations[[lead, target]]
        return Moves.of(self._day, origin, destination, depart, vehicle=way != BY_CAR, car=way != ALONE, people=people)
