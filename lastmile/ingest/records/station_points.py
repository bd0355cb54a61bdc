"""Where the stations of a list stand, from two columns or one."""

import math
import re
from collections.abc import Sequence

from lastmile.domain.stations.point import Point
from lastmile.errors import InputError
from lastmile.ingest.columns import Column
from lastmile.ingest.records.listings import Listing
from lastmile.ingest.values.coordinates import holds_positions, is_near_zone, oriented, parse_degrees, parse_point

AXES = ("lat", "lon")
MAX_COLUMNS_OF_DEGREES = 6


def read_points(listing: Listing) -> Sequence[Point]:
    """Each row's position: from two named columns, else from one that holds both, else from two guessed ones."""
    search = listing.search
    lat = search.take_only("lat")
    lon = search.take_only("lon")
    if lat and lon:
        return _from_two(listing, lat, lon)
    if single := _single_column(listing):
        points = [parse_point(cell) for cell in listing.cells(single)]
        return oriented(listing.name, points, listing.settings.timezone)
    if listing.feed.is_gbfs:
        is_status = "num_vehicles_available" in listing.feed.table.header
        kind = "is a station_status feed" if is_status else "gives no positions"
        raise InputError(f"{listing.name} {kind}. Use `lastmile load status`, or station_information.")
    if guessed := _guessed_columns(listing, lat, lon):
        return _from_two(listing, *guessed)
    raise search.missing([role for role, column in zip(AXES, (lat, lon), strict=True) if not column])


def _from_two(listing: Listing, lat: Column, lon: Column) -> list[Point]:
    cells = zip(listing.cells(lat), listing.cells(lon), strict=True)
    return [Point(parse_degrees(north), parse_degrees(east)) for north, east in cells]


def _single_column(listing: Listing) -> Column | None:
    """Take the column that holds both coordinates, if there is one."""
    search = listing.search
    for column in search.unused("point"):
        # A header such as "Location" may stand over names or addresses too, so the cells must agree.
        if column.is_from_settings or holds_positions(search.cells(column)):
            return search.take(column, "point")
    for column in search.unexplained():
        if holds_positions(search.cells(column)):
            return search.take(column, "point", is_guess=True)
    return None


def _guessed_columns(
    listing: Listing, named_lat: Column | None, named_lon: Column | None
) -> tuple[Column, Column] | None:
    """Take the one pair of columns that could be latitude and longitude. Among several, the time zone must decide."""
    search = listing.search
    with_degrees = [column for column in search.unexplained() if _are_degrees(search.filled_cells(column))]

    def candidates(role: str, named: Column | None) -> list[Column]:
        if named:
            return [named]
        return search.resembling(role) or with_degrees[:MAX_COLUMNS_OF_DEGREES]

    lats = candidates("lat", named_lat)
    lons = candidates("lon", named_lon)
    pairs = [(lat, lon) for lat in lats for lon in lons if lat.position != lon.position]
    if len(pairs) > 1:
        pairs = [pair for pair in pairs if is_near_zone(_from_two(listing, *pair), listing.settings.timezone)]
    if len(pairs) != 1:
        for role, column in zip(AXES, with_degrees, strict=False):
            search.suggest(column, role)
        return None
    for role, column in zip(AXES, pairs[0], strict=True):
        search.take(column, role, is_guess=column not in (named_lat, named_lon))
    return pairs[0]


def _are_degrees(cells: Sequence[str]) -> bool:
    """Whether most cells are possible degrees with at least two decimals."""
    precise = [parse_degrees(cell) for cell in cells if re.search(r"[.,]\d\d", cell)]
    return sum(not math.isnan(degrees) and abs(degrees) <= 180 for degrees in precise) > len(cells) / 2
