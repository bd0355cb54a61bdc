"""A station list, from any source."""

import datetime as dt
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lastmile.domain.stations.history import ListedStation
from lastmile.domain.stations.place import Place
from lastmile.domain.text import one_line
from lastmile.errors import InputError
from lastmile.ingest.columns import Column
from lastmile.ingest.formats.feeds import read_feed
from lastmile.ingest.records.column_search import Reading
from lastmile.ingest.records.listings import Listing, station_layout
from lastmile.ingest.records.places import named_place
from lastmile.ingest.records.station_capacities import CapacityFinder
from lastmile.ingest.records.station_points import read_points
from lastmile.ingest.records.station_states import closed_rows, is_flag
from lastmile.ingest.values.coordinates import coordinate_faults
from lastmile.ingest.values.numbers import is_missing, restore_ids
from lastmile.settings import Settings

log = logging.getLogger(__name__)

MAX_LISTED_STATIONS = 20_000
MAX_OTHER_NAMES = 10


@dataclass(frozen=True)
class StationFile:
    """What was read from one station list. `rows` counts the rejected rows too."""

    name: str
    stations: Sequence[ListedStation]
    rows: int
    rejected: Sequence[tuple[int, str]]
    """The line and the reason of each row that was left out."""
    unread_ids: Sequence[str]
    """Stations whose row is faulty, which is no sign that they have closed."""
    updated_at: dt.datetime | None
    """The feed's own time, if it gives one."""
    reading: Reading


class _Dates(NamedTuple):
    opened_on: dt.date | None
    closed_on: dt.date | None


def read_stations(source: Path | str, settings: Settings) -> StationFile:
    """Read a station list from a file or URL. Faulty rows are set aside, and a list that is unusable is refused."""
    listing = _open_listing(source, settings)
    # Each step takes columns that the later ones then cannot, so their order matters.
    points = read_points(listing)
    spaces = CapacityFinder(listing)
    spaces.take_among_labels()
    places = listing.places()
    districts = listing.cells(listing.search.take_first("district"))
    codes = _codes(listing)
    other_names = _other_names(listing)
    spaces.take()
    faults = coordinate_faults(listing.name, points, settings.timezone, trust_order=listing.feed.is_gbfs)
    is_closed = closed_rows(listing)
    dates = _dates(listing)

    # A closed station with a closing date is kept, as history.
    left_out = {row for row in range(len(places)) if is_closed[row] and dates[row].closed_on is None}
    kept, unread_ids = _set_faulty_rows_aside(listing, places, faults, left_out)
    listing.finish()
    reading = listing.search.finish()
    if left_out:
        _report_closed(listing, len(left_out), len(kept))

    capacities = spaces.capacities(kept)
    stations = [
        ListedStation(
            id=places[row].label,
            name=places[row].name or places[row].id,
            lat=points[row].lat,
            lon=points[row].lon,
            capacity=capacity,
            opened_on=dates[row].opened_on,
            closed_on=dates[row].closed_on,
            code=codes[row],
            other_names=other_names[row],
            district="" if is_missing(districts[row]) else one_line(districts[row]),
        )
        for row, capacity in zip(kept, capacities, strict=True)
    ]
    return StationFile(
        name=listing.name,
        stations=_without_repeats(listing.name, stations),
        rows=listing.rows,
        rejected=listing.rejected + [(listing.lines[row], "closed") for row in sorted(left_out)],
        unread_ids=unread_ids,
        updated_at=listing.updated_at(),
        reading=reading,
    )


def _open_listing(source: Path | str, settings: Settings) -> Listing:
    layout = station_layout(settings)
    feed = read_feed(source, "station_information", layout.score, settings)
    listing = Listing(feed, layout, settings)
    if listing.rows > MAX_LISTED_STATIONS:
        raise InputError(
            f"{listing.name} has {listing.rows:,} rows, more than the limit of {MAX_LISTED_STATIONS:,} stations. "
            "Load one city's stations. If it holds trips or a status, use `lastmile load trips` or `load status`."
        )
    return listing


def _set_faulty_rows_aside(
    listing: Listing, places: Sequence[Place], faults: Sequence[str | None], left_out: set[int]
) -> tuple[list[int], list[str]]:
    """Set aside the rows without a station or a sound position. Returns the rows kept, and the ids that were not."""
    kept = []
    unread_ids = []
    for row, (line, place, fault) in enumerate(zip(listing.lines, places, faults, strict=True)):
        if row in left_out:
            continue
        if not place.label:
            listing.set_aside(line, "blank_station")
        elif fault:
            listing.set_aside(line, fault, f"station {place.label}")
            unread_ids.append(place.label)
        else:
            kept.append(row)
    return kept, unread_ids


def _codes(listing: Listing) -> list[str]:
    """Each row's public code: a short name, or a second column of ids that does not just number the rows."""
    search = listing.search
    further_ids = [column for column in search.unused("station_id") if not _numbers_the_rows(listing.cells(column))]
    candidates = search.unused("code") + further_ids
    usable = (column for column in candidates if column.is_from_settings or _tells_apart(listing, column))
    code_column = search.take(next(usable, None), "code")
    return [named_place(code, "").id for code in restore_ids(listing.cells(code_column))]


def _numbers_the_rows(cells: list[str]) -> bool:
    return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def _other_names(listing: Listing) -> list[tuple[str, ...]]:
    """Each row's names in the further columns of names, such as `name_fr`, and its former id."""
    search = listing.search
    candidates = search.unused("name") + search.resembling("name") + search.unused("former_id")
    columns = []
    for column in candidates[:MAX_OTHER_NAMES]:
        if _tells_apart(listing, column):
            columns.append(listing.cells(search.take(column, "other name")))
    other_names = []
    for row in range(len(listing.lines)):
        names = [named_place("", cells[row]).name for cells in columns]
        other_names.append(tuple(name for name in dict.fromkeys(names) if name))
    return other_names


def _tells_apart(listing: Listing, column: Column) -> bool:
    """Whether most of a column's cells differ, as codes and names do."""
    cells = listing.search.filled_cells(column)
    return len(set(cells)) > len(cells) / 2


def _dates(listing: Listing) -> list[_Dates]:
    """When each station opened and closed, as far as the list says."""
    openings = listing.moments(_date_column(listing, "opened_on"))
    closings = listing.moments(_date_column(listing, "closed_on"))
    dates = []
    for line, opened, closed in zip(listing.lines, openings, closings, strict=True):
        if opened and closed and closed < opened:
            log.warning("%s, line %d: the station closes before it opens. Both dates are ignored.", listing.name, line)
            dates.append(_Dates(None, None))
        else:
            dates.append(_Dates(opened.date() if opened else None, closed.date() if closed else None))
    return dates


def _date_column(listing: Listing, role: str) -> Column | None:
    dated = (column for column in listing.search.unused(role) if not is_flag(listing, column))
    return listing.search.take(next(dated, None), role)


def _report_closed(listing: Listing, closed: int, still_open: int) -> None:
    if not still_open:
        raise InputError(f"{listing.name} marks every station as closed. Correct or remove its status column.")
    log.warning("%s: %d stations are marked as closed, and are left out.", listing.name, closed)


def _without_repeats(name: str, stations: Sequence[ListedStation]) -> list[ListedStation]:
    """One row for each id and pair of dates, the last. Rows with other dates are the station's history."""
    last = {(station.id, station.opened_on, station.closed_on): station for station in stations}
    differing = sorted(
        {station.id for station in stations if station != last[station.id, station.opened_on, station.closed_on]}
    )
    if differing:
        log.warning(
            "%s: %d stations have several rows and no dates to order them (%s). The last row of each is used.",
            name,
            len(differing),
            ", ".join(differing[:10]),
        )
    return list(last.values())
