"""Driving times from distances alone, with no network."""

from collections.abc import Sequence

import geopandas
import numpy as np

from lastmile.domain.arrays import Floats
from lastmile.domain.station import Station
from lastmile.domain.travel_times import TravelTimes
from lastmile.settings.travel import Travel
from lastmile.travel.timetable import HOURS, PROVIDED, Timetable


def estimated_times(stations: Sequence[Station], terms: Travel) -> TravelTimes:
    """The same times all day, at the speed in the settings."""
    return estimated_timetable(stations, terms).travel_times(range(HOURS))


def estimated_timetable(stations: Sequence[Station], terms: Travel) -> Timetable:
    """The estimate as a timetable, with one layer for the whole day."""
    minutes = estimated_minutes(stations, terms)[np.newaxis]
    return Timetable("estimate", minutes, np.full(minutes.shape, PROVIDED, dtype=np.int8))


def estimated_minutes(stations: Sequence[Station], terms: Travel) -> Floats:
    """Driving minutes at `travel.speed_kmh`, as `[from, to]`."""
    return road_km(stations, terms) * (60 / terms.speed_kmh)


def road_km(stations: Sequence[Station], terms: Travel) -> Floats:
    """Kilometres in a straight line, times the detour factor, as `[from, to]`."""
    points = geopandas.GeoSeries.from_xy(
        [station.lon for station in stations], [station.lat for station in stations], crs="EPSG:4326"
    )
    # Chords through the Earth need no map projection, so a pair's distance does not depend on the other stations.
    # Over 100 km a chord is one metre shorter than the way along the surface.
    geocentric = points.force_3d().to_crs("EPSG:4978")
    metres = geocentric.get_coordinates(include_z=True).to_numpy()
    squares = sum((axis[:, None] - axis) ** 2 for axis in metres.T)
    return np.asarray(np.sqrt(squares) / 1000 * terms.detour_factor)
