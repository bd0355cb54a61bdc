"""Where riders who park on arrival may have wanted to go.

A rider who finds a station full parks at the nearest one that has a space. So a trip may have been meant for any
station that was full when the trip ended, if the trip's destination was that station's nearest space.
"""

from collections.abc import Sequence

import numpy as np

from lastmile.demand.turned_away.levels import CLOSED, Levels
from lastmile.domain.arrays import Ints
from lastmile.domain.station import Station
from lastmile.domain.travel_times import TravelTimes

NEIGHBOURS = 8
"""A rider is taken to have found a space among this many of the nearest stations."""


def possible_diversions(
    destination: Ints, arrival: Ints, spaces: Levels, stations: Sequence[Station], travel: TravelTimes
) -> tuple[Ints, Ints]:
    """The trips that may have been diverted, as positions, and the full station that each may have been meant for.

    `destination` and `arrival`, in seconds since 1970, have an entry for each trip. A trip may be returned twice
    or more.
    """
    nearest_public = travel.nearest_public(stations)
    trips_ending_at = _trips_by_destination(destination, arrival, len(stations))
    diverted = [np.empty(0, np.int64)]
    wanted = [np.empty(0, np.int64)]
    for full, station in enumerate(stations):
        if station.depot:
            continue
        neighbours = nearest_public[full][nearest_public[full] != full][:NEIGHBOURS]
        for rank, reached in enumerate(neighbours):
            trips = trips_ending_at[reached]
            trips = trips[spaces.at(full, arrival[trips]) <= 0]
            for nearer in neighbours[:rank]:
                free = spaces.at(nearer, arrival[trips])
                trips = trips[(free <= 0) | (free == CLOSED)]
            diverted.append(trips)
            wanted.append(np.full(len(trips), full))
    return np.concatenate(diverted), np.concatenate(wanted)


def _trips_by_destination(destination: Ints, arrival: Ints, station_count: int) -> list[Ints]:
    """For each station, the trips that ended there. They are in order of arrival, which makes look-ups faster."""
    order = np.lexsort((arrival, destination))
    counts = np.bincount(destination, minlength=station_count)
    return np.split(order, np.cumsum(counts)[:-1])
