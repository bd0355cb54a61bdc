"""How often each pair is asked for in each slot: its trips, divided by the time in which they could be made.

That time is the pair's *exposure*: its origin had a vehicle, and its destination a space. Ten trips in twenty days
during which the origin was empty half the time mean one request a day.

Most pairs and slots have too few trips for that division. So a rate is a product of factors, each of which pools many
trips: for the slot, for each of the two stations, for each station's time of day, and for the pair. A factor is the
trips that were seen, divided by those that the other factors expect. A prior adds some trips to both, which keeps the
factor near 1 where little was seen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array

from lastmile.domain.arrays import Floats, Ints

# Each prior is in trips.
STATION_PRIOR = 3.0
PART_OF_DAY_PRIOR = 3.0
SLOT_PRIOR = 15.0
PAIR_PRIOR = 1.0
CELL_PRIOR = 8.0
DAY_PRIOR = 20.0
PART_OF_DAY_SLOTS = 3.0
"""The standard deviation of the window that makes a part of the day."""
SWEEPS = 3
TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Exposure:
    """When trips could be made between the pairs that `origin` and `destination` list."""

    leaving: Floats
    """As `[day, slot, station]`, the share of the slot in which a rider could take a vehicle."""
    arriving: Floats
    """The same for finding a space."""
    origin: Ints
    destination: Ints

    def of_pairs(self, day_weights: Floats) -> Floats:
        """As `[pair, slot]`, the weighted number of days on which a trip could be made."""
        by_slot = []
        for slot in range(self.leaving.shape[1]):
            between_all_stations = (self.leaving[:, slot].T * day_weights) @ self.arriving[:, slot]
            by_slot.append(between_all_stations[self.origin, self.destination].astype(np.float32))
        return np.stack(by_slot, axis=1)

    def trips_by_day(self, rates: Floats) -> Floats:
        """The trips that each day would have served, with requests at the `rates` by `[pair, slot]`."""
        day_count, slot_count, station_count = self.leaving.shape
        trips = np.zeros(day_count)
        rate_matrix = np.zeros((station_count, station_count))
        for slot in range(slot_count):
            rate_matrix[self.origin, self.destination] = rates[:, slot]
            trips += ((self.leaving[:, slot] @ rate_matrix) * self.arriving[:, slot]).sum(axis=1)
        return trips


def day_factors(trips: Floats, expected: Floats) -> Floats:
    """How busy each day was, as a multiple of the usual, from the trips that it had and those `expected` of it."""
    usual = expected * trips.sum() / max(expected.sum(), TINY)
    return np.asarray((trips + DAY_PRIOR) / (usual + DAY_PRIOR))


def request_rates(trips: Floats, exposed_days: Floats, exposure: Exposure) -> Floats:
    """The requests on a usual day, from the `trips` that were seen in `exposed_days`. All three are `[pair, slot]`."""
    trips = trips.astype(np.float32)  # Half the memory, for a large city.
    station_count = exposure.leaving.shape[2]
    origins = _StationFactors(exposure.origin, station_count, trips)
    destinations = _StationFactors(exposure.destination, station_count, trips)
    pair_factors = np.ones(len(trips))

    # `rates` is always the product of all factors. Each is fitted in turn, and its change is multiplied in.
    rates = np.full(trips.shape, trips.sum() / max(exposed_days.sum(), TINY), np.float32)
    for _ in range(SWEEPS):
        expected_by_slot = (rates * exposed_days).sum(axis=0)
        rates *= (trips.sum(axis=0) + TINY) / (expected_by_slot + 1e3 * TINY)

        rates *= origins.refit(rates * exposed_days, other_way=destinations)
        rates *= destinations.refit(rates * exposed_days, other_way=origins)

        old_pair_factors = pair_factors
        expected_by_pair = (rates * exposed_days).sum(axis=1) / old_pair_factors
        pair_factors = (trips.sum(axis=1) + PAIR_PRIOR) / (expected_by_pair + PAIR_PRIOR)
        rates *= (pair_factors / old_pair_factors)[:, None]
    # Last, a pair and slot with many trips of its own may depart from the product.
    return np.asarray(rates * (trips + CELL_PRIOR) / (rates * exposed_days + CELL_PRIOR))


class _StationFactors:
    """The factors of the stations at one end of the pairs: a size for each station, and one for each of its slots."""

    def __init__(self, station_of_pair: Ints, station_count: int, trips: Floats) -> None:
        pair_count, slot_count = trips.shape
        self._station_of_pair = station_of_pair
        ones = np.ones(pair_count, np.float32)
        self._sum_by_station = csr_array((ones, (station_of_pair, np.arange(pair_count))), (station_count, pair_count))
        self._seen = np.asarray(self._sum_by_station @ trips)
        self.size: Floats = np.ones(station_count)
        self._time_of_day: Floats = np.ones((station_count, slot_count))

    def refit(self, expected_trips: Floats, other_way: "_StationFactors") -> Floats:
        """Fit the factors again, given the trips that the rates now expect. Returns what to multiply the rates by.

        Both arrays are `[pair, slot]`.
        """
        old_factors = self.size[:, None] * self._time_of_day
        expected_by_others = np.asarray(self._sum_by_station @ expected_trips) / old_factors

        # Until its own trips tell, a station's size lies between the usual and its size in the other direction.
        prior_size = np.sqrt(other_way.size)
        expected_in_all = (expected_by_others * self._time_of_day).sum(axis=1)
        self.size = (self._seen.sum(axis=1) + STATION_PRIOR) / (expected_in_all + STATION_PRIOR / prior_size)
        self._time_of_day = _time_of_day_factors(self._seen, expected_by_others * self.size[:, None])

        change = self.size[:, None] * self._time_of_day / old_factors
        return np.asarray(change.astype(np.float32)[self._station_of_pair])


def _time_of_day_factors(seen: Floats, expected: Floats) -> Floats:
    """Factors as `[station, slot]`. A slot in which a station was always empty gets that of the slots around it."""
    part_of_day = (_sum_around(seen) + PART_OF_DAY_PRIOR) / (_sum_around(expected) + PART_OF_DAY_PRIOR)
    return np.asarray(part_of_day * (seen + SLOT_PRIOR) / (expected * part_of_day + SLOT_PRIOR))


def _sum_around(trips: Floats) -> Floats:
    """For each slot, its own trips plus those of the slots around it, under a Gaussian window of height 1."""
    window_area = PART_OF_DAY_SLOTS * np.sqrt(2 * np.pi)
    return np.asarray(window_area * gaussian_filter1d(trips, PART_OF_DAY_SLOTS, mode="constant"))
