"""A town small enough to plan in a moment, for tests of how plans are run and kept."""

import datetime as dt
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

from sqlalchemy import text

from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.trips import load_trips
from lastmile.store.plans.versions import read_plan
from lastmile.synthetic.city import generate_city
from lastmile.synthetic.files import write_city

FIRST_DAY, LAST_DAY = dt.date(2025, 6, 2), dt.date(2025, 6, 29)
TERMS = {"service": {"fleet": 12, "depots": ["DEPOT"]}, "planning": {"effort": 0.01}}


@cache
def town():
    return generate_city(last_day=LAST_DAY, stations=7, spaces=40, fleet=12, days=28, trips_per_weekday=40)


@cache
def _trips_csv(first, last):
    trips = town().trips
    return trips[trips["started_at"].dt.date.between(first, last)].to_csv(index=False)


def write_trips(file, first=FIRST_DAY, last=LAST_DAY):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(_trips_csv(first, last), encoding="utf-8")
    return file


def write_status(file, at, vehicles=0):
    """A status at a local time. `vehicles` is by station id, or the number of the station that is filled first."""
    if isinstance(vehicles, int):
        stations, left = town().stations, town().fleet
        first, vehicles = vehicles % len(stations), {}
        for station in stations[first:] + stations[:first]:
            vehicles[station.id] = min(left, station.capacity)
            left -= vehicles[station.id]
    lines = [f"{station},{count},{at}:00+09:00" for station, count in vehicles.items()]
    file.write_text("\n".join(["station_id,vehicles,last_reported", *lines]))
    return file


def load_town(engine, settings, first=FIRST_DAY, last=LAST_DAY):
    write_city(replace(town(), trips=town().trips[:0]), settings.folder)
    load_stations(engine, settings, str(settings.folder / "stations.csv"))
    load_trips(engine, settings, [write_trips(settings.folder / "trips.csv", first, last)])


def stored_plan(engine, date, version=None):
    with engine.connect() as connection:
        return read_plan(connection, date, version)


def rows(engine, query):
    with engine.connect() as connection:
        return [tuple(row) for row in connection.execute(text(query))]


@contextmanager
def blocking_writes(engine, table):
    """Writers stop at this table. Gives a function that counts the connections that wait for any lock."""
    waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
    with engine.connect() as connection:
        connection.execute(text(f"LOCK TABLE lastmile_core.{table} IN SHARE MODE"))
        yield lambda: len(rows(engine, waiting))


def end_lock_holders(engine):
    """Cut off the connections that hold named locks, as a time-out or an administrator might."""
    ended = """
        SELECT pg_terminate_backend(pid, 5000) FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE locktype = 'advisory' AND granted AND datname = current_database()
    """
    assert rows(engine, ended)


def every_view(engine):
    """The rows of each public view, as text and sorted."""
    views = rows(engine, "SELECT viewname FROM pg_views WHERE schemaname = 'lastmile'")
    return {view: sorted(rows(engine, f"SELECT whole::text FROM lastmile.{view} AS whole")) for (view,) in views}
