"""Which columns of a status table hold what."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from lastmile.domain.status.reports import STATE
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, TextTable, distinct
from lastmile.ingest.columns import Column, ColumnLayout, position_of
from lastmile.ingest.formats.feeds import Feed
from lastmile.ingest.records.column_search import ColumnSearch
from lastmile.ingest.records.time_columns import TimeColumns
from lastmile.ingest.records.trip_columns import PlaceColumns
from lastmile.ingest.values.numbers import parse_count
from lastmile.settings import Settings

log = logging.getLogger(__name__)

MAX_COLUMNS_TOLD_BY_VALUES = 3
"""A wider table under unknown headers is more likely about something else, so its values alone decide nothing."""
REPEATED_BELOW = 0.8
"""A table with fewer different stations for each row than this is taken for a history."""
TIME_SETTING = "ingest.station_columns.polled_at"


class NotStatusError(InputError):
    """The table is about something else."""


@dataclass(frozen=True)
class StatusColumns:
    """The columns of a status table, which has a row for each station or a row for each vehicle."""

    place: PlaceColumns
    state: Mapping[str, Column]
    """The column for each name in `STATE` that the table has."""
    vehicle_id: Column | None
    """Only in a table with a row for each vehicle."""
    service: Column | None
    """A column of words such as "active" or "closed"."""
    time: TimeColumns | None


def status_layout(settings: Settings) -> ColumnLayout:
    """The columns that a status table may have."""
    return ColumnLayout("status", "ingest.station_columns", settings.ingest.station_columns.model_dump())


def find_status_columns(feed: Feed, sample: Batch, settings: Settings, zone: ZoneInfo) -> StatusColumns:
    """Find the columns of a status table, and warn of any guesses. Refuses one that lacks stations or vehicles."""
    search = ColumnSearch(feed.table, sample, status_layout(settings))
    state = _state_columns(search)
    vehicle_id = None if "vehicles" in state else _take_best(search, "vehicle_id")
    id_column, name_column = _label_columns(search)

    is_narrow = len(feed.table.header) <= MAX_COLUMNS_TOLD_BY_VALUES
    if "vehicles" not in state and not vehicle_id:
        if feed.is_gbfs:
            raise NotStatusError(
                f"{feed.table.name} counts no vehicles. Load the station_status feed, not station_information."
            )
        counts = search.guess("vehicles", _are_counts, by_values=is_narrow)
        if counts is None:
            raise search.missing(["vehicles"], NotStatusError)
        state["vehicles"] = counts
    if id_column is None and name_column is None:
        id_column = search.guess("station_id", lambda cells: len(cells) > 0, by_values=is_narrow)
        if id_column is None:
            raise search.missing(["station_id"], NotStatusError)
    search.report_guesses()

    place = PlaceColumns(position_of(id_column), position_of(name_column), lat=None, lon=None)
    time = _time_columns(search.candidates, sample, zone)
    if vehicle_id:
        return StatusColumns(place, state={}, vehicle_id=vehicle_id, service=None, time=time)
    if time is None and _repeats_stations(sample, place):
        time = _guessed_time(feed.table, sample, zone)
    return StatusColumns(place, state, vehicle_id=None, service=_take_best(search, "state"), time=time)


def _state_columns(search: ColumnSearch) -> dict[str, Column]:
    """Take the columns of counts and flags. Only for the vehicles are two equal candidates an error."""
    state = {}
    for role in STATE:
        column = _take_only(search, role) if role == "vehicles" else _take_best(search, role)
        if column:
            state[role] = column
    return state


def _label_columns(search: ColumnSearch) -> tuple[Column | None, Column | None]:
    """Take the columns of the station's id and name. A header such as "Station" is whichever of them is missing."""
    id_column = _take_only(search, "station_id")
    name_column = _take_best(search, "name")
    either = _take_best(search, "either")
    if id_column is None:
        return either, name_column
    return id_column, name_column or either


def _take_best(search: ColumnSearch, role: str) -> Column | None:
    """Take the column whose header fits a role best, even if it has another role too."""
    return search.take(next(iter(search.candidates.get(role, ())), None))


def _take_only(search: ColumnSearch, role: str) -> Column | None:
    """As `_take_best`, but refuses a table in which two columns fit equally well."""
    return search.take(search.choose(role, search.candidates.get(role, ())))


def _repeats_stations(sample: Batch, place: PlaceColumns) -> bool:
    stations, _ = distinct(sample.text(place.name if place.id is None else place.id))
    return len(stations) < REPEATED_BELOW * len(sample)


def _guessed_time(table: TextTable, sample: Batch, zone: ZoneInfo) -> TimeColumns | None:
    """The one column that holds times, in a history whose headers name none."""
    options = (TimeColumns(Column(position, name)) for position, name in enumerate(table.header))
    timed = [option for option in options if _is_mostly_read(option, sample, zone, needs_clock=True)]
    if len(timed) > 1:
        names = " and ".join(repr(option.time.name) for option in timed[:2])
        raise InputError(f"{table.name}: {names} could both date its rows. Name one in {TIME_SETTING}.")
    if timed:
        message = "%s: going by its values, %r is taken for the time. If that is wrong, set %s."
        log.warning(message, table.name, timed[0].time.name, TIME_SETTING)
    return next(iter(timed), None)


def _is_mostly_read(time: TimeColumns, sample: Batch, zone: ZoneInfo, *, needs_clock: bool) -> bool:
    written = time.read(sample, zone)
    is_read = written.has_date & written.has_clock if needs_clock else written.has_date
    return bool(2 * is_read.sum() > len(sample))


def _are_counts(cells: Sequence[str]) -> bool:
    return sum(parse_count(cell) is not None for cell in cells) > 0.9 * len(cells)


def _time_columns(candidates: Mapping[str, Sequence[Column]], sample: Batch, zone: ZoneInfo) -> TimeColumns | None:
    """The best columns of times that can be read, with a time of day if possible.

    The one from the settings comes first. Then comes a poll's time, since a station's last report may be days older.
    """
    times = [*candidates.get("polled_at", ()), *candidates.get("reported_at", ())]
    times.sort(key=lambda column: not column.is_from_settings)
    dates = candidates.get("date", ())
    choices = []
    for time in times:
        choices.append(TimeColumns(time))
        choices += [TimeColumns(time, date) for date in dates]
    choices += [TimeColumns(date) for date in dates]
    for needs_clock in (True, False):
        for choice in choices:
            if _is_mostly_read(choice, sample, zone, needs_clock=needs_clock):
                return choice
    return choices[0] if choices else None
