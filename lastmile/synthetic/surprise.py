"""A noon that no plan foresaw: the stations that the afternoon needs most stand empty."""

from collections.abc import Mapping
from dataclasses import dataclass

from lastmile.synthetic.city import City

NOON = 12
STATIONS_EMPTIED = 3


@dataclass(frozen=True)
class Surprise:
    """The vehicles at each station at noon, and the stations that were emptied."""

    levels: dict[str, int]
    emptied: tuple[str, ...]
    vehicles: int
    """How many were taken from the emptied stations."""


def surprise_at_noon(city: City, expected: Mapping[str, int]) -> Surprise:
    """Move the vehicles from the stations that afternoons drain most to those that afternoons fill anyway."""
    afternoon = city.trips[city.trips["started_at"].dt.hour >= NOON]
    outflow = afternoon["origin"].value_counts().sub(afternoon["destination"].value_counts(), fill_value=0)
    public = [station for station in city.stations if not station.depot]
    public.sort(key=lambda station: -outflow.get(station.id, 0))
    emptied = tuple(station.id for station in public if expected[station.id])[:STATIONS_EMPTIED]
    levels = {**expected, **dict.fromkeys(emptied, 0)}
    taken = sum(expected[station] for station in emptied)
    left = taken
    for station in reversed(public):
        parked = min(left, station.capacity - levels[station.id])
        levels[station.id] += parked
        left -= parked
    return Surprise(levels, emptied, taken)
