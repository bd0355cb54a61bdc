"""Which columns of a status table hold what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from lastmile.domain.arrays import Bools
from lastmile.domain.status.reports import FLAGS, STATE
from lastmile.errors import InputError
from lastmile.ingest.batch import Batch, distinct
from lastmile.ingest.columns import Column, ColumnLayout, ideas_in, position_of, squash, words_of
from lastmile.ingest.formats.feeds import Feed
from lastmile.ingest.formats.json_tables import VEHICLE_LIST
from lastmile.ingest.records.column_search import ColumnSearch, Reading
from lastmile.ingest.records.status.clock import find_times
from lastmile.ingest.records.status.vehicles import VehicleColumns, describes_vehicles, find_vehicle_columns
from lastmile.ingest.records.time_columns import TimeColumns
from lastmile.ingest.records.trip_columns import PlaceColumns
from lastmile.ingest.values.numbers import parse_count
from lastmile.ingest.values.states import says_open, says_yes
from lastmile.settings import Settings

MAX_COLUMNS_TOLD_BY_VALUES = 3
"""A wider table under unknown headers is more likely about something else, so its values alone decide nothing."""
REPEATED_BELOW = 0.8
"""A table with fewer different stations for each row than this is taken for a history."""
MAX_MEDIAN_VEHICLES = 200
STATIONS_THAT_SHARE_A_COUNT = 12
"""Among so many stations, some hold the same number of vehicles."""
MAX_FLAG_WORDS = 4
GBFS_TOTALS = ("numbikesavailable", "numvehiclesavailable")
"""These count the vehicles of all types."""


class NotStatusError(InputError):
    """The table is about something else."""


@dataclass(frozen=True)
class StatusColumns:
    """The columns of a status table, which has a row for each station or a row for each vehicle."""

    place: PlaceColumns
    state: Mapping[str, Column]
    """The column for each name in `STATE` that the table has."""
    electric: Column | None
    """A count that `vehicles` leaves out, and that is added to it."""
    service: Column | None
    """A column of words such as "active" or "closed"."""
    vehicle_list: Column | None
    """A column whose cells each list a station's vehicles."""
    vehicle: VehicleColumns | None
    """Only in a table with a row for each vehicle."""
    time: TimeColumns | None
    reported: TimeColumns | None
    """When each station last reported. It may be `time` too."""
    reading: Reading


def status_layout(settings: Settings) -> ColumnLayout:
    """The columns that a status table may have."""
    named = settings.ingest.station_columns.model_dump()
    return ColumnLayout("status", "ingest.station_columns", named, settings.ingest.ignored_columns)


def find_status_columns(feed: Feed, sample: Batch, settings: Settings, zone: ZoneInfo) -> StatusColumns:
    """Find the columns of a status table, and warn of any doubts. Refuses one that lacks stations or vehicles."""
    search = ColumnSearch(feed.table, sample, status_layout(settings))
    search.checks["vehicles"] = partial(_why_no_vehicles, search)
    lists = [column for column in search.others() if column.name.endswith(VEHICLE_LIST)]
    vehicle_list = search.take(next(iter(lists), None), "single vehicles")
    vehicle = None
    state: dict[str, Column] = {}
    if not vehicle_list and _has_a_row_for_each_vehicle(search):
        vehicle = find_vehicle_columns(search)
    else:
        state = _state_columns(search)
    id_column, name_column = _label_columns(search)

    is_narrow = len(feed.table.header) <= MAX_COLUMNS_TOLD_BY_VALUES
    if id_column is None and name_column is None:
        _refuse_other_shapes(search, vehicle)
    if not ("vehicles" in state or vehicle or vehicle_list):
        state["vehicles"] = _guessed_vehicles(search, feed, by_values=is_narrow)
    if id_column is None and name_column is None:
        id_column = search.guess("station_id", lambda cells: len(cells) > 0, by_values=is_narrow)
        if id_column is None:
            raise search.missing(["station_id"], NotStatusError)

    place = PlaceColumns(position_of(id_column), position_of(name_column), lat=None, lon=None)
    is_history = vehicle is None and _repeats_stations(sample, place)
    time, reported = find_times(search, zone, is_history=is_history, needs_one=not feed.updated)
    electric = None
    service = None
    if not (vehicle or feed.is_gbfs):
        electric = None if vehicle_list else _electric_apart(search, state)
        service = _service_column(search, state)
    return StatusColumns(place, state, electric, service, vehicle_list, vehicle, time, reported, search.finish())


def _has_a_row_for_each_vehicle(search: ColumnSearch) -> bool:
    """Whether the table names vehicles, and counts none. A header such as "Bike" could do either."""
    counts = search.unused("vehicles")
    ids = search.unused("vehicle_id")
    if counts and counts[0].is_from_settings:
        return False
    if ids and ids[0].is_from_settings:
        return True
    id_positions = {column.position for column in ids}
    if describes_vehicles(search):
        return all(column.position in id_positions or _is_flag(search, column) for column in counts)
    return bool(ids) and not _plainly_counts(ids[0]) and not counts


def _plainly_counts(column: Column) -> bool:
    """Whether a header such as "bikes" or "available" can only be a count. "Bike number" may be an id."""
    return "available" in column.meaning or (column.meaning == {"vehicle"} and column.name.lower().endswith("s"))


def _why_no_vehicles(search: ColumnSearch, column: Column) -> str | None:
    """The check of a column that is to count a station's vehicles."""
    values = search.values(column)
    if values and not any(value[:1].isdigit() for value in values):
        return f"holds no counts, but {values[0][:40]!r}"
    counts = search.counts(column)
    known = counts[~np.isnan(counts)]
    if not len(known):
        return None
    if np.median(known) > MAX_MEDIAN_VEHICLES and not _plainly_counts(column):
        return f"has a median of {np.median(known):,.0f}, which is too many for a station"
    for label in search.candidates.get("station_id", ()):
        if label.position == column.position:
            if _numbers_the_stations(search, column, len(values)):
                return "has a different number for each station, as an id has"
        elif len(values) > 2 and search.cells(label).equals(search.cells(column)):
            return f"equals {label.name!r} in every row"
    for capacity in search.candidates.get("capacity", ())[:1]:
        spaces = search.counts(capacity)
        if len(values) > 2 and (counts > 2 * spaces)[spaces > 0].sum() > len(counts) / 2:
            return f"is more than twice {capacity.name!r} in most rows"
    if "vehicle" in column.meaning:
        return None
    # A header such as "no_available" does not say what it counts.
    filling = _filling_the_spaces(search)
    if filling and not search.cells(filling).equals(search.cells(column)):
        return f"does not fill the spaces that are taken, as {filling.name!r} does"
    if len(known) >= STATIONS_THAT_SHARE_A_COUNT and known.max() <= 1:
        return "holds only 0 and 1, as a flag does"
    return None


def _filling_the_spaces(search: ColumnSearch) -> Column | None:
    """The column that equals the capacity less the free spaces in most rows, if the table has all three."""
    capacity, free = (next(iter(search.candidates.get(role, ())), None) for role in ("capacity", "free_spaces"))
    if capacity is None or free is None:
        return None
    taken = search.counts(capacity) - search.counts(free)
    others = [column for column in search.others() if column.position not in (capacity.position, free.position)]
    return next((column for column in others if _mostly((search.counts(column) == taken)[taken > 0])), None)


def _numbers_the_stations(search: ColumnSearch, column: Column, different: int) -> bool:
    """Whether a column such as "number", whose header fits an id and a count, holds ids."""
    if any(other.position != column.position for other in search.candidates.get("vehicles", ())):
        return True
    labels = [label for role in ("name", "either") for label in search.candidates.get(role, ())]
    stations = len(search.values(labels[0])) if labels else len(search.sample)
    has_rival = bool(search.layout.resembling(search.table.header, "vehicles"))
    return different == stations and (has_rival or stations >= STATIONS_THAT_SHARE_A_COUNT)


def _state_columns(search: ColumnSearch) -> dict[str, Column]:
    """Take the columns of counts and flags. Only for the vehicles are two equal candidates an error."""
    columns = {role: search.take_only(role) if role == "vehicles" else search.take_first(role) for role in STATE}
    return {role: column for role, column in columns.items() if column}


def _label_columns(search: ColumnSearch) -> tuple[Column | None, Column | None]:
    """Take the columns of the station's id and name. A header such as "Station" is whichever of them is missing."""
    id_column = search.take_only("station_id")
    name_column = search.take_first("name")
    either = search.first_unused("either")
    if id_column is None:
        return search.take(either, "station_id"), name_column
    return id_column, name_column or search.take(either, "name")


def _refuse_other_shapes(search: ColumnSearch, vehicle: VehicleColumns | None) -> None:
    """Refuse a table without a column of stations, if it plainly has none."""
    name = search.table.name
    header = search.table.header
    if search.resembling("station_id"):
        return
    if vehicle and "lat" in ColumnLayout("stations", "", {}).candidates(header):
        raise NotStatusError(f"{name} lists vehicles by position, and names no station. Load the station_status feed.")
    counting = [Column(position, cell) for position, cell in enumerate(header) if cell]
    counting = [column for column in counting if _are_counts(search.values(column))]
    is_dated = any(role in search.candidates for role in ("polled_at", "reported_at", "date"))
    has_counts_only = len(counting) >= max(len(header) - 2, 3) and not search.has("vehicles")
    if is_dated and has_counts_only:
        raise NotStatusError(
            f"{name} seems to have a column for each station, such as {counting[-1].name[:60]!r}. "
            "Reshape it to a row for each station and time, with the columns station, time and vehicles."
        )


def _guessed_vehicles(search: ColumnSearch, feed: Feed, *, by_values: bool) -> Column:
    if feed.is_gbfs:
        raise NotStatusError(
            f"{feed.table.name} counts no vehicles. Load the station_status feed, not station_information."
        )
    column = search.take(search.first_unused("electric_vehicles"), "vehicles")
    column = column or search.take(_filling_the_spaces(search), "vehicles", is_guess=True)
    column = column or search.guess("vehicles", _are_counts, by_values=by_values)
    if column is None:
        raise search.missing(["vehicles"], NotStatusError)
    return column


def _electric_apart(search: ColumnSearch, state: Mapping[str, Column]) -> Column | None:
    """Take the count of electric vehicles, if `vehicles` leaves them out. Doubt any other count that it may."""
    total = state["vehicles"]
    electric = search.first_unused("electric_vehicles")
    if electric and (electric.is_from_settings or "plain" in total.meaning):
        return search.take(electric, "electric_vehicles")
    if squash(total.name) in GBFS_TOTALS or "total" in words_of(total.name):
        return None
    vehicles = search.counts(total)
    others = [*search.unused("electric_vehicles"), *search.resembling("vehicles")]
    others = [column for column in others if _are_counts(search.values(column)) and search.counts(column).any()]
    if not others:
        return None
    rest = vehicles - search.counts(others[0])
    if (rest >= 0).all() and any(rest.any() and (search.counts(part) == rest).all() for part in search.others()):
        return None  # It is one of two parts.
    taken = np.nansum([search.counts(column) for role, column in state.items() if role not in FLAGS], axis=0)
    capacities = [search.counts(column) for column in search.unused("capacity")[:1]]
    if any(_mostly(taken == spaces) for spaces in capacities):
        return None
    if electric:
        count = search.counts(electric)
        fills_the_rest = count.any() and any(_mostly(taken + count == spaces) for spaces in capacities)
        # A part cannot be larger than the whole, though a feed may be caught between two updates.
        if fills_the_rest or (count > vehicles).mean() > 0.02:
            return search.take(electric, "electric_vehicles", is_guess=True)
    search.doubt("electric_vehicles", [column for column in others if (search.counts(column) != vehicles).any()])
    return None


def _service_column(search: ColumnSearch, state: Mapping[str, Column]) -> Column | None:
    """Take the column that says whether each station is in service, or else doubt the flags that might."""
    named = search.unused("state")
    understood = [column for column in named if column.is_from_settings or _says_anything(search, column)]
    if understood or any(role in state for role in ("is_renting", "is_returning")):
        return search.take(next(iter(understood), None), "state")
    flags = [column for column in search.others() if _is_flag(search, column) and len(search.values(column)) > 1]
    if alike := [column for column in search.resembling("state") if _is_in_words(search, column)]:
        return search.take(alike[0], "state", is_guess=True)
    if "free_spaces" in state:
        # A station that is out of service often offers neither vehicles nor spaces.
        is_idle = search.counts(state["vehicles"]) + search.counts(state["free_spaces"]) == 0
        for column in flags:
            is_closed = [says_open(cell) is False for cell in search.cells(column).to_pylist()]
            if is_idle.any() and (is_idle == is_closed).all():
                return search.take(column, "state", is_guess=True)
    search.doubt("state", flags)
    return search.take_first("state")


def _says_anything(search: ColumnSearch, column: Column) -> bool:
    return any(says_open(value) is not None for value in search.values(column)[:100])


def _is_in_words(search: ColumnSearch, column: Column) -> bool:
    """Whether a column says open and closed. Yes and no would leave open which of them is meant."""
    return _is_flag(search, column) and all(says_yes(value) is None for value in search.values(column))


def _is_flag(search: ColumnSearch, column: Column) -> bool:
    """Whether a column holds only yes and no, or open and closed. Its header tells 0 and 1 from a count."""
    values = search.values(column)
    if not 0 < len(values) <= MAX_FLAG_WORDS:
        return False
    if set(values) <= {"0", "1"}:
        ideas = ideas_in(column.name)
        return not ideas & {"vehicle", "spaces"} and ("count" not in ideas or "available" in ideas)
    return all(says_open(value) is not None for value in values)


def _repeats_stations(sample: Batch, place: PlaceColumns) -> bool:
    stations, _ = distinct(sample.text(place.name if place.id is None else place.id))
    return len(stations) < REPEATED_BELOW * len(sample)


def _are_counts(cells: Sequence[str]) -> bool:
    return sum(parse_count(cell) is not None for cell in cells) > 0.9 * len(cells)


def _mostly(flags: Bools) -> bool:
    return bool(2 * np.count_nonzero(flags) > len(flags))
