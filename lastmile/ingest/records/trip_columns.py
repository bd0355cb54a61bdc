"""Which columns of a trip file hold what. Names give the candidates, and values settle what names cannot."""

from collections.abc import Sequence
from dataclasses import dataclass

from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, TextTable
from lastmile.ingest.columns import Column, ColumnLayout, is_about_something_else, position_of
from lastmile.ingest.records.column_search import ColumnSearch, Reading
from lastmile.ingest.records.time_columns import TimeColumns, TimeFinder
from lastmile.ingest.records.trip_guesses import (
    IsListed,
    could_be_both_ends,
    in_order_of_times,
    labels_in,
    listed_pair,
    listed_share,
    station_pairs,
)
from lastmile.ingest.values.coordinates import holds_positions
from lastmile.ingest.values.times import parse_times
from lastmile.settings import Settings

SIDES = ("origin", "destination")
LABEL_SUFFIXES = ("", "_name", "_either")
"""After a side, these make the roles of its station's id, its name, and a column that may hold either."""
# The share of a column's values that must be listed stations, with and without a hint in its header.
LISTED_SHARE_WITH_HINT = 0.5
LISTED_SHARE_WITHOUT_HINT = 0.8


class NotTripsError(InputError):
    """The table is about something else."""


@dataclass(frozen=True)
class PlaceColumns:
    """The positions of the columns that name and locate a station. At least one of `id` and `name` is set."""

    id: int | None
    name: int | None
    lat: int | None
    lon: int | None


@dataclass(frozen=True)
class TripColumns:
    """The columns of a trip file. At least one of `end` and `duration` is set. Numbers are positions."""

    start: TimeColumns
    end: TimeColumns | None
    duration: Column | None
    origin: PlaceColumns
    destination: PlaceColumns
    vehicle_id: int | None
    trip_id: int | None
    roles: Sequence[int]
    """Columns that say who made the trip, such as "member" or "maintenance"."""
    staff_flags: Sequence[int]
    """Columns that say yes for a move by staff."""
    states: Sequence[int]
    """Columns that may say that the trip was cancelled."""
    reading: Reading


def trip_layout(settings: Settings) -> ColumnLayout:
    """The columns that a trip file may have."""
    named = settings.ingest.trip_columns.model_dump()
    return ColumnLayout("trips", "ingest.trip_columns", named, settings.ingest.ignored_columns)


def find_trip_columns(table: TextTable, sample: Batch, settings: Settings, is_listed: IsListed) -> TripColumns:
    """Find the columns of a trip file, and warn of any guesses. Refuses a table that lacks times or stations."""
    search = ColumnSearch(table, sample, trip_layout(settings))
    start, end, duration = _find_times(search, settings)
    vehicle_id = search.take_first("vehicle_id")
    trip_id = search.take_first("trip_id")
    origin = _named_place(search, "origin") or _resembling_place(search, "origin", is_listed)
    destination = _named_place(search, "destination") or _resembling_place(search, "destination", is_listed)
    if origin is None and destination is None:
        origin, destination = _both_places_by_values(search, is_listed)
    elif destination and origin is None:
        origin = _place_by_values(search, "origin", destination.id, is_listed)
    elif origin and destination is None:
        destination = _place_by_values(search, "destination", origin.id, is_listed)

    if not (start and (end or duration) and origin and destination):
        found = {"started_at": start, "ended_at": end or duration, "origin": origin, "destination": destination}
        is_something_else = not (origin and destination) and not _may_hold_trips(search, settings)
        missing = [role for role, columns in found.items() if not columns]
        raise search.missing(missing, NotTripsError if is_something_else else InputError)
    return TripColumns(
        start=start,
        end=end,
        duration=duration,
        origin=origin,
        destination=destination,
        vehicle_id=position_of(vehicle_id),
        trip_id=position_of(trip_id),
        roles=[column.position for column in search.take_all("role")],
        staff_flags=[column.position for column in search.take_all("staff_flag")],
        states=[column.position for column in search.take_all("state")],
        reading=search.finish(),
    )


def _find_times(
    search: ColumnSearch, settings: Settings
) -> tuple[TimeColumns | None, TimeColumns | None, Column | None]:
    """Take the columns of the start, the end and the duration: by their headers, or else by their values."""
    finder = TimeFinder(search, settings.zone)
    start = finder.by_name("started_at")
    end = finder.by_name("ended_at", start)
    duration = search.take_first("duration")
    if not (start and (end or duration)):
        start, end = finder.by_values(start, end, has_duration=duration is not None)
    if not (end or duration):
        duration = search.take(search.choose("duration", search.resembling("duration")), "duration", is_guess=True)
    elif start and end and not duration:
        duration = finder.duration_beside_rounded(start, end)
    return start, end, duration


def _named_place(search: ColumnSearch, side: str) -> PlaceColumns | None:
    """Take the columns of the origin or the destination whose headers are understood."""
    groups = [_labelling(search, search.unused(side + suffix)) for suffix in LABEL_SUFFIXES]
    ids, names, eithers = _without_berths(groups)
    if all(map(_is_berth, ids + names + eithers)):
        # Only docks are named. A header that is partly understood may name the station itself, and then comes first.
        alike = _labelling(search, [column for suffix in LABEL_SUFFIXES for column in search.resembling(side + suffix)])
        if not all(map(_is_berth, alike)):
            return None
    station_id = search.choose(side, ids)
    name = names[0] if names else None
    # "Start station" is whichever of the two is missing. Alone it is matched as either.
    if station_id is None:
        station_id = search.choose(side, [column for column in eithers if column != name])
    elif name is None and eithers:
        name = eithers[0]
    return _place(search, side, search.take(station_id, side), search.take(name, f"{side}_name"))


def _resembling_place(search: ColumnSearch, side: str, is_listed: IsListed) -> PlaceColumns | None:
    """Guess among the headers that resemble this side: the one with the most listed stations, or else the only one."""
    groups = [_labelling(search, search.resembling(side + suffix)) for suffix in LABEL_SUFFIXES]
    ids, names, eithers = _without_berths(groups)
    shares = {column: listed_share(labels_in(search.cells(column)), is_listed) for column in ids + names + eithers}
    best = max(shares, key=lambda column: shares[column], default=None)
    if best and shares[best] >= LISTED_SHARE_WITH_HINT:
        if best in names:
            ids = []
            names = [best]
        else:
            ids = [best]
    elif not (ids or names):
        ids = eithers
    deciding = ids or names
    if len(deciding) > 1:
        search.suggest(deciding[0], side)
        return None
    name = search.take(names[0], f"{side}_name", is_guess=True) if len(names) == 1 else None
    station_id = search.take(ids[0], side, is_guess=True) if ids else None
    return _place(search, side, station_id, name)


def _place_by_values(
    search: ColumnSearch, side: str, other_end: int | None, is_listed: IsListed
) -> PlaceColumns | None:
    """Guess the one side that is still missing, if just one unused column holds listed stations.

    `other_end` is the position of the other side's ids.
    """
    labels = _unused_labels(search)
    listed = [column for column in labels if listed_share(labels[column], is_listed) >= LISTED_SHARE_WITHOUT_HINT]
    if other_end is not None:
        listed = [
            column for column in listed if could_be_both_ends(search.cells(column), search.sample.text(other_end))
        ]
    if len(listed) != 1:
        return None
    return _place(search, side, search.take(listed[0], side, is_guess=True), None)


def _both_places_by_values(
    search: ColumnSearch, is_listed: IsListed
) -> tuple[PlaceColumns | None, PlaceColumns | None]:
    """Guess origin and destination, if just two unused columns hold listed stations.

    Otherwise the two columns that share the most values are suggested.
    """
    labels = _unused_labels(search)
    start = search.column_for("started_at")
    end = search.column_for("ended_at")
    pair = listed_pair(labels, is_listed)
    if pair and could_be_both_ends(*map(search.cells, pair)):
        origin, destination = in_order_of_times(pair, start, end)
        return (
            _place(search, "origin", search.take(origin, "origin", is_guess=True), None),
            _place(search, "destination", search.take(destination, "destination", is_guess=True), None),
        )
    if pairs := [pair for pair in station_pairs(labels) if could_be_both_ends(*map(search.cells, pair))]:
        for side, column in zip(SIDES, in_order_of_times(pairs[0], start, end), strict=True):
            if side not in search.suggestions:
                search.suggest(column, side)
    return None, None


def _unused_labels(search: ColumnSearch) -> dict[Column, set[str]]:
    """The different values of each column that could name a station and has no role yet, even a suggested one."""
    columns = [column for column in _labelling(search, search.others()) if column not in search.suggestions.values()]
    return {column: labels_in(search.cells(column)) for column in columns if not is_about_something_else(column.name)}


def _labelling(search: ColumnSearch, columns: Sequence[Column]) -> list[Column]:
    """The columns that could name a station, which a column of positions cannot."""
    return [column for column in columns if column.is_from_settings or not holds_positions(search.cells(column))]


def _without_berths(groups: list[list[Column]]) -> list[list[Column]]:
    """The groups of columns without those that number a single dock, if another column names the station."""
    columns = [column for group in groups for column in group if not _is_berth(column)]
    if not any(column.is_from_settings or "station" in column.meaning for column in columns):
        return groups
    return [[column for column in group if not _is_berth(column)] for group in groups]


def _is_berth(column: Column) -> bool:
    """Whether the header names one dock within a station."""
    return not column.is_from_settings and "berth" in column.meaning


def _place(search: ColumnSearch, side: str, station_id: Column | None, name: Column | None) -> PlaceColumns | None:
    """A side's id and name with its coordinates, which this takes. None if it has neither id nor name."""
    if not (station_id or name):
        return None
    lat = search.take_first(f"{side}_lat")
    lon = search.take_first(f"{side}_lon")
    return PlaceColumns(position_of(station_id), position_of(name), position_of(lat), position_of(lon))


def _may_hold_trips(search: ColumnSearch, settings: Settings) -> bool:
    """Whether a table has times of day, whatever its headers, and is neither a station list nor a status."""
    stations = ColumnLayout("stations", "", {}).candidates(search.table.header)
    status = ColumnLayout("status", "", {}).candidates(search.table.header)
    counts_vehicles = any("available" in column.meaning for column in status.get("vehicles", ()))
    if {"lat", "lon"} <= stations.keys() or counts_vehicles:
        return False
    return any(parse_times(column[:100], settings.zone).has_clock.any() for column in search.sample.columns)
