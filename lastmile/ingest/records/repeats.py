"""Finding the moments at which a file may list one trip twice, in eight bytes a row."""

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.arrays import Ints
from lastmile.ingest.batch import distinct
from lastmile.ingest.records.trips import TripBatch
from lastmile.ingest.values.times import SECOND

HASH_BITS = np.uint64(32)
MIXER = np.uint64(0x9E3779B97F4A7C15)


class RepeatFinder:
    """Keeps one 64-bit key for each trip: its start in seconds, and below that a hash of the whole trip.

    A repeated trip repeats its key. The database then compares the few trips that start in those seconds.
    """

    def __init__(self) -> None:
        self._keys: list[NDArray[np.uint64]] = [np.empty(0, np.uint64)]

    def add(self, trips: TripBatch) -> None:
        place_hashes = np.array([hash(place.label) for place in trips.places], np.int64)
        vehicles, vehicle_of_row = distinct(trips.vehicle_id)
        vehicle_hashes = np.array([hash(vehicle) for vehicle in vehicles], np.int64)
        parts = (
            trips.started_at,
            trips.ended_at,
            place_hashes[trips.origin],
            place_hashes[trips.destination],
            vehicle_hashes[vehicle_of_row],
        )
        mixed = np.zeros(len(trips.lines), np.uint64)
        for part in parts:
            mixed = (mixed ^ part.view(np.uint64)) * MIXER
        start_seconds = (trips.started_at // SECOND).astype(np.uint64)
        self._keys.append((start_seconds << HASH_BITS) | (mixed >> HASH_BITS))

    def suspect_seconds(self) -> Ints:
        """The seconds since 1970 in which two trips with the same key start."""
        keys = np.concatenate(self._keys)
        keys.sort()
        repeated = keys[1:][keys[1:] == keys[:-1]]
        return np.unique(repeated >> HASH_BITS).astype(np.int64)
