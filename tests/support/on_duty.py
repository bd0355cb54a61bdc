"""A van that is on duty whenever the test runs, for what re-plans by the real clock."""

import datetime as dt
import json
import time
from dataclasses import replace

from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.plan.day import plan_day
from lastmile.synthetic.files import write_city
from tests.support.town import LAST_DAY, TERMS, town

VAN = {"mode": "van", "base": "DEPOT", "van_capacity": 4, "max_staff": 1}
SHIFT = {"begin": "07:00", "end": "22:00", "min_staff": 1}


def plan_for_now(engine, make_settings, shift=SHIFT, **schedule):
    """The settings and the night's plan of the town, moved to the zone in which it is about noon."""
    now = dt.datetime.now(dt.UTC)
    settings = make_settings(
        **TERMS | {"planning": {"effort": 0.01}},
        timezone=f"Etc/GMT{now.hour - 12:+d}",
        relocation=VAN | {"shifts": [shift]},
        overnight={"reset": False},
        schedule={"replan_every_minutes": 5, **schedule},
    )
    today, city = now.astimezone(settings.zone).date(), town()
    later = {end: city.trips[end] + (today - LAST_DAY - dt.timedelta(days=1)) for end in ("started_at", "ended_at")}
    counted = replace(city.positions, as_of=dt.datetime.combine(today, dt.time(1), settings.zone))
    write_city(replace(city, trips=city.trips.assign(**later), positions=counted), settings.folder)
    load_stations(engine, settings, str(settings.folder / "stations.csv"))
    load_trips(engine, settings, [settings.folder / "trips.csv"])
    load_status(engine, settings, str(settings.folder / "status.csv"))
    return settings, plan_day(engine, settings, today).published


def surprise(moment=None):
    """A GBFS status of a moment, by default of now, with the whole fleet at the last stations of the list."""
    left, stations, at = town().fleet, [], int(moment.timestamp() if moment else time.time()) - 5
    for station in reversed(town().stations):
        vehicles = min(left, station.capacity)
        stations.append({"station_id": station.id, "num_bikes_available": vehicles, "last_reported": at})
        left -= vehicles
    return json.dumps({"last_updated": at, "data": {"stations": stations}})
