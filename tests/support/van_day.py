"""One van's day, written out by hand and stored, for tests of what events do to it."""

import datetime as dt
from dataclasses import replace
from zoneinfo import ZoneInfo

import pandas as pd
from sqlalchemy import text

from lastmile.domain.plan import Task, Worker
from lastmile.domain.station import Station
from lastmile.pipeline.load.stations import load_stations
from tests.support.published import DATE, example_plan, publish, with_plan, with_settings

ZONE = "America/Los_Angeles"
VAN = {"mode": "van", "van_capacity": 8, "shifts": [{"begin": "06:00", "end": "20:00", "min_staff": 1}]}
STATIONS = (
    Station("007", "Harbour", 37.79, -122.39, 10),
    Station("5379.10", "Östra Torget", 37.78, -122.41, 8),
    Station("NA", "Twin", 37.77, -122.40, 6),
    Station("D", "007", 37.76, -122.42, 30),
    Station("T", "twin", 37.75, -122.43, 6),
)
ROUTE = ("007", "5379.10", "NA", "007")


def load_city(engine, make_settings):
    settings = make_settings(timezone=ZONE, relocation=VAN)
    table = pd.DataFrame(STATIONS)[["id", "name", "lat", "lon", "capacity"]]
    table.to_csv(settings.folder / "stations.csv", index=False)
    load_stations(engine, settings, str(settings.folder / "stations.csv"))
    return settings


def van_day(date=DATE, first_stop=480):
    """A stops every 20 minutes: five at the station, and fifteen on the way."""
    stops = tuple(
        Task("van_stop", minute, minute + 5, station, station, ("A",), 3, leaves=minute - 15)
        for station, minute in zip(ROUTE, range(first_stop, first_stop + 80, 20), strict=True)
    )
    plan = example_plan("van", date=date, stations=STATIONS[:4], overnight_moves=(), targets=())
    plan = with_plan(plan, tasks=stops, workers=(Worker("A", first_stop - 120, first_stop + 480),))
    plan = with_settings(plan, relocation=VAN)
    return replace(plan, provenance=replace(plan.provenance, decided_at=plan.day.at(first_stop - 240)))


def running_day():
    """A day whose first two stops have begun by now, the second about ten minutes ago."""
    now = dt.datetime.now(ZoneInfo(ZONE))
    return van_day(now.date(), round(van_day(now.date()).day.minute_of(now)) - 30)


def stored(engine, plan):
    with engine.begin() as connection:
        return publish(connection, plan)


def add_in_sql(connection, values):
    arguments = ", ".join(f"{name} => :{name}" for name in values)
    return connection.scalar(text(f"SELECT lastmile.add_event({arguments})"), values)


def report(published, position, minutes_late=0, event="done", **fields):
    """A report about one of the stops, so many minutes after it was to end."""
    task = published.proposal.plan.tasks[position]
    at = published.day.at(task.ends + minutes_late)
    return {"at": at, "event": event, "name": "A", "station_id": task.origin, **fields}
