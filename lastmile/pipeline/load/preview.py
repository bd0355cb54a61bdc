"""A dry run of a load: how each table would be read, with its first rows. Nothing is stored."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Engine

from lastmile.domain.stations.history import open_on
from lastmile.domain.stations.key import AS_EXPORTED
from lastmile.domain.stations.matching import Matcher
from lastmile.domain.stations.place import Place
from lastmile.domain.status.reports import FLAGS, STATE, UNKNOWN, as_moment
from lastmile.errors import InputError
from lastmile.ingest.batch import TextTable
from lastmile.ingest.formats.files import list_files, unpack
from lastmile.ingest.records.column_search import Reading
from lastmile.ingest.records.events import read_sent_events
from lastmile.ingest.records.stations import read_stations
from lastmile.ingest.records.status.reader import StatusReader
from lastmile.ingest.records.trips import TripReader
from lastmile.ingest.values.times import as_datetime
from lastmile.pipeline.load.keys import key_of_new_file, with_best_key
from lastmile.pipeline.load.status import warn_of_mismatches
from lastmile.pipeline.load.trips import read_trip_tables
from lastmile.pipeline.load.weather import read_weather
from lastmile.settings import Settings
from lastmile.store.database import snapshot
from lastmile.store.history.stations import read_history

ROWS_SHOWN = 5

Row = dict[str, Any]


@dataclass(frozen=True)
class Preview:
    """How one table would be read. `rejected` counts the rows that would be set aside, by reason."""

    name: str
    columns: Sequence[Mapping[str, str | None]]
    """Each `header`, with what it is `read_as`."""
    rows: int
    rejected: Mapping[str, int]
    first_rows: Sequence[Row]
    """As they would be stored, with local times as text."""


def preview_stations(settings: Settings, source: Path | str) -> list[Preview]:
    file = read_stations(source, settings)
    names = ("id", "name", "lat", "lon", "capacity", "code", "opened_on", "closed_on")
    rows = [{name: getattr(station, name) for name in names} for station in file.stations[:ROWS_SHOWN]]
    return [_preview(file.name, file.reading, file.rows, (reason for _, reason in file.rejected), rows, settings)]


def preview_trips(engine: Engine, settings: Settings, paths: Sequence[Path]) -> list[Preview]:
    """Each file is read to its end, since some faults show only there."""
    with snapshot(engine) as connection:
        matcher = Matcher(read_history(connection), settings.ingest.aliases)

    def preview(sheet: int, table: TextTable) -> Preview:
        return _preview_of_trips(TripReader(table, settings, matcher.knows), matcher, settings)

    previews = []
    for path in paths:
        for listed in list_files(path):
            with closing(unpack(listed, settings.ingest.max_unpacked_gb)) as files:
                for file in files:
                    previews += read_trip_tables(file, settings, preview, is_in_folder=listed != path)
    return previews


def preview_status(
    engine: Engine, settings: Settings, *sources: Path | str, at: dt.datetime | None = None
) -> list[Preview]:
    with snapshot(engine) as connection:
        history = read_history(connection)
    matcher = Matcher(history, settings.ingest.aliases)
    reader = StatusReader(settings, at)
    previews = []
    for table in reader.tables(*sources):
        table = replace(table, places=with_best_key(table.name, matcher, table.places))
        last_day = as_moment(table.polls[-1]).astimezone(settings.zone).date()
        warn_of_mismatches(table, matcher, open_on(history, last_day))
        first = table.reports[np.argsort(table.reports.second, kind="stable")[:ROWS_SHOWN]]
        rows = []
        for place, second, state in zip(first.place, first.second, first.state.tolist(), strict=True):
            row: Row = {"station_id": matcher.match(table.places[place]).station_id, "time": as_moment(second)}
            for name, value in zip(STATE, state, strict=False):
                known = bool(value) if name in FLAGS else value
                row[name] = None if value == UNKNOWN else known
            rows.append(row)
        previews.append(_preview(table.name, table.reading, table.rows, table.rejected["reason"], rows, settings))
    reader.raise_refusals(others_loaded=False)
    return previews


def preview_weather(
    settings: Settings, paths: Sequence[Path], *, units: str | None = None, issued_at: dt.datetime | None = None
) -> list[Preview]:
    if not paths:
        raise InputError("A dry run reads files, and asks no provider. Name the weather files.")
    previews = []
    for table in read_weather(settings, paths, units, issued_at):
        days = table.days.head(ROWS_SHOWN)
        rows = [
            {str(name): None if pd.isna(value) else value for name, value in day.items()}
            for day in days.to_dict("records")
        ]
        previews.append(_preview(table.name, table.reading, table.rows, table.rejected["reason"], rows, settings))
    return previews


def preview_events(settings: Settings, sources: Sequence[Path | Iterable[Mapping[str, object]]]) -> list[Preview]:
    """What the events refer to is not checked, since only the store does that."""
    previews = []
    for source in sources:
        for part in list_files(source) if isinstance(source, Path) else [source]:
            reading: list[tuple[str, str]] = []
            sent = read_sent_events(part, settings, dt.datetime.now(dt.UTC), reading.extend)
            rows: list[Row] = [dict(event.fields) for event in sent if not event.fault][:ROWS_SHOWN]
            faults = (event.fault for event in sent if event.fault)
            name = part.name if isinstance(part, Path) else "events"
            previews.append(_preview(name, reading, len(sent), faults, rows, settings))
    return previews


def _preview_of_trips(reader: TripReader, matcher: Matcher, settings: Settings) -> Preview:
    stations: dict[Place, None] = {}
    rows: list[Row] = []
    for batch in reader.batches():
        used = np.unique(np.append(batch.origin, batch.destination))
        stations |= {Place(*batch.places[number][:2]): None for number in used}
        for row in range(min(ROWS_SHOWN - len(rows), len(batch.lines))):
            trip = {
                "started_at": as_datetime(batch.started_at[row]),
                "ended_at": as_datetime(batch.ended_at[row]),
                "origin": batch.places[batch.origin[row]],
                "destination": batch.places[batch.destination[row]],
                "vehicle_id": batch.vehicle_id[row].as_py(),
                "trip_id": batch.trip_id[row].as_py(),
                "is_staff_move": bool(batch.is_staff_move[row]),
            }
            rows.append(trip)
    name = reader.table.name
    key = AS_EXPORTED if reader.is_own_export else key_of_new_file(name, matcher, list(stations), settings).key
    for trip in rows:
        for side in ("origin", "destination"):
            trip[side] = matcher.match(trip[side]._replace(key=key)).station_id
    return _preview(name, reader.columns.reading, reader.rows, reader.rejections.counts, rows, settings)


def _preview(
    name: str, reading: Reading, rows: int, reasons: Iterable[str], first_rows: Sequence[Row], settings: Settings
) -> Preview:
    def plain(value: object) -> object:
        if isinstance(value, dt.datetime):
            return value.astimezone(settings.zone).isoformat(timespec="seconds")
        if isinstance(value, dt.date):
            return value.isoformat()
        return None if value == "" else value

    columns = [{"header": header, "read_as": role or None} for header, role in reading]
    shown = [{key: plain(value) for key, value in row.items()} for row in first_rows]
    return Preview(name, columns, rows, dict(Counter(reasons)), shown)
