"""A whole invented city: stations, a depot, past trips and where the fleet stands."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.positions import Positions
from lastmile.domain.station import Station
from lastmile.errors import InputError
from lastmile.synthetic.layout import CityLayout, StationKind, lay_out, share_spaces
from lastmile.synthetic.trips import draw_trips

TIMEZONE = "Asia/Tokyo"
CENTRE_LAT = 36.0
CENTRE_LON = 139.5
KM_PER_DEGREE = 111.2
DEPOT_ID = "DEPOT"
DEPOT_SHARE_OF_SPACES = 0.1
COUNTED_AT = dt.time(23, 59)

DISTRICT_NAMES = ("Maple", "Cedar", "Willow", "Birch", "Alder", "Hazel", "Laurel", "Rowan")
PLACE_NAMES = {
    StationKind.HUB: ("Station",),
    StationKind.WORK: ("Works", "Offices", "Hospital", "College", "Market", "Labs", "Town Hall"),
    StationKind.HOME: (
        "Heights",
        "Gardens",
        "Park",
        "Terrace",
        "Court",
        "Green",
        "Hill",
        "Lane",
        "Row",
        "Mews",
        "Vale",
        "Walk",
    ),
}
# By kind of station: how likely a space is to hold a vehicle at night.
NIGHT_PULL = np.array([1.0, 0.5, 2.0])


@dataclass(frozen=True, eq=False)
class City:
    """All that an operator would have on file."""

    stations: tuple[Station, ...]
    """Ordered by id. The first is the depot."""
    fleet: int
    timezone: str
    trips: pd.DataFrame
    """`origin`, `destination`, `started_at` and `ended_at`, in order of the start."""
    positions: Positions
    """Where the fleet stands on the last night."""

    @property
    def depots(self) -> tuple[str, ...]:
        """The value for the setting `service.depots`."""
        return tuple(station.id for station in self.stations if station.depot)


def generate_city(
    *,
    last_day: dt.date,
    stations: int = 55,
    spaces: int = 266,
    fleet: int = 90,
    days: int = 365,
    trips_per_weekday: float = 125,
    seed: int = 0,
) -> City:
    """A city with `days` of trips up to `last_day`. One of the stations is a depot, with a tenth of the spaces."""
    if stations < 3 or spaces < max(stations, fleet):
        raise InputError(
            f"Cannot build a city of {stations} stations, {spaces} spaces and {fleet} vehicles. "
            "Ask for at least 3 stations, and a space for each station and each vehicle."
        )
    layout_rng, trips_rng, night_rng = np.random.default_rng(seed).spawn(3)
    zone = ZoneInfo(TIMEZONE)
    layout = lay_out(stations - 1, layout_rng)
    depot_spaces = 1 + round(DEPOT_SHARE_OF_SPACES * (spaces - stations))
    depot = Station(DEPOT_ID, "Depot", *_lat_lon(np.zeros(2)), capacity=depot_spaces, depot=True)
    public = _name_stations(layout, share_spaces(layout, spaces - depot_spaces))

    trips = draw_trips(layout, last_day, days, trips_per_weekday, zone, trips_rng)
    ids = pd.Index([station.id for station in public])
    for end in ("origin", "destination"):
        trips[end] = ids.take(trips[end].to_numpy())

    all_stations = (depot, *public)
    pull = np.append(NIGHT_PULL.min(), NIGHT_PULL[layout.kind])
    parked = _park_fleet(all_stations, pull, fleet, night_rng)
    positions = Positions(parked, dt.datetime.combine(last_day, COUNTED_AT, zone), "status")
    return City(all_stations, fleet, TIMEZONE, trips, positions)


def _name_stations(layout: CityLayout, capacity: Ints) -> list[Station]:
    digits = max(2, len(str(len(capacity))))
    stations = []
    for position, (district, kind) in enumerate(zip(layout.district, layout.kind, strict=True)):
        alike_so_far = np.count_nonzero((layout.district[:position] == district) & (layout.kind[:position] == kind))
        place = _nth_name(PLACE_NAMES[StationKind(kind)], int(alike_so_far))
        name = f"{_nth_name(DISTRICT_NAMES, district)} {place}"
        lat, lon = _lat_lon(layout.position_km[position])
        stations.append(Station(f"S{position + 1:0{digits}}", name, lat, lon, int(capacity[position])))
    return stations


def _nth_name(names: tuple[str, ...], position: int) -> str:
    """The name at `position`. Once the names run out, they are used again with a number."""
    repeats, index = divmod(position, len(names))
    return f"{names[index]} {repeats + 1}" if repeats else names[index]


def _lat_lon(position_km: Floats) -> tuple[float, float]:
    east, north = position_km / KM_PER_DEGREE
    lat = CENTRE_LAT + north
    lon = CENTRE_LON + east / np.cos(np.radians(CENTRE_LAT))
    return round(float(lat), 6), round(float(lon), 6)


def _park_fleet(stations: tuple[Station, ...], pull: Floats, fleet: int, rng: np.random.Generator) -> dict[str, int]:
    """Vehicles by station id, in spaces drawn with the weight `pull` of their station."""
    station_of_space = np.repeat(np.arange(len(stations)), [station.capacity for station in stations])
    weight = pull[station_of_space]
    taken = rng.choice(station_of_space, fleet, replace=False, p=weight / weight.sum())
    vehicles = np.bincount(taken, minlength=len(stations))
    return {station.id: int(count) for station, count in zip(stations, vehicles, strict=True)}
