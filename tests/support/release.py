"""Records a release in tests/releases/: its interface, and a small database that it made.

    python -m tests.support.release 0.2

Run it once, at the commit that is released. The files never change afterwards.
"""

import datetime as dt
import gzip
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
from sqlalchemy import text

from lastmile.store.database import connect
from lastmile.store.embedded import EmbeddedServer
from lastmile.synthetic.city import generate_city
from lastmile.synthetic.files import write_city
from tests.support import interface
from tests.support.databases import programs_folder
from tests.support.toml import to_toml

RELEASES = Path(__file__).parents[1] / "releases"
DAY_MODEL = {
    "format": 1,
    "interval_minutes": 5,
    "intervals": 12,
    "margin_minutes": 0,
    "fleet": 1,
    "stations": [{"id": "a", "capacity": 1}, {"id": "b", "capacity": 1}],
    "drive_minutes": [[[0, 5], [5, 0]]],
    "trips": [{"origin": "a", "destination": "b", "start": start, "end": start + 1, "price": 200} for start in (0, 8)],
    "relocation": {
        "mode": "staff",
        "cost_per_minute": 1,
        "staff_car_cost_per_minute": 1,
        "wage_per_hour": 1,
        "max_staff": 1,
        "max_labour_cost": 9,
        "shifts": [{"begin": 0, "end": 12, "min_staff": 1}],
    },
}
NO_RESET = "van, no reset"
# Each step is the mode in force and a command. Together they leave rows in every view but `FOLLOW_THE_CLOCK`.
LIFE_OF_A_DATABASE = (
    ("none", "load stations stations.csv"),
    ("none", "load stations grown.csv --as-of 2025-06-20"),
    ("none", "load trips early.csv"),
    ("none", "load trips overlapping.csv"),
    ("none", "load status status.csv"),
    ("none", "load status evening.csv --at 2025-06-23T23:00"),
    ("none", "travel-times --date 2025-06-24"),
    ("none", "plan --date 2025-06-24"),
    ("staff", "plan --date 2025-06-24"),
    ("van", "plan --date 2025-06-25"),
    ("autonomous", "backfill --from 2025-06-26 --to 2025-06-26 --workers 1"),
    ("van", "backtest --from 2025-06-25 --to 2025-06-25 --workers 1"),
    ("van", "rates --date 2025-06-30"),
    ("van", "load trips late.csv"),
    ("van", "load match"),
    ("van", "load list"),
    ("van", "show 2025-06-24"),
    ("van", "report 2025-06-25"),
    ("van", "export plan_tasks"),
    ("van", "export plans --date 2025-06-25 --geojson"),
    ("van", "status"),
    ("van", "solve day.json"),
    (NO_RESET, "load weather weather.csv"),
    (NO_RESET, "load status polls.csv"),
    (NO_RESET, "plan --date 2025-07-01"),
    (NO_RESET, "load events events.csv"),
    (NO_RESET, "replan --at 2025-07-01T08:00"),
    (NO_RESET, "backtest --from 2025-06-26 --to 2025-06-27 --continuous --workers 1"),
)
VERSIONS = (("2025-06-24", 1), ("2025-06-24", 2), ("2025-06-25", 1), ("2025-06-26", 1), ("2025-07-01", 2))
# The views whose rows depend on the present time.
FOLLOW_THE_CLOCK = {"next_tasks"}
# The second file holds trips of the first, which become its own.
UNDONE = "early.csv"
VIEWS_AFTER_UNDO = ("loads", "trips", "staff_moves", "rejected_rows")


def write_files(folder):
    """The files that the commands in `LIFE_OF_A_DATABASE` read."""
    city = generate_city(last_day=dt.date(2025, 6, 29), stations=5, spaces=24, fleet=9, days=14, trips_per_weekday=24)
    write_city(replace(city, trips=city.trips[:0]), folder)
    trips = city.trips.assign(vehicle_id=city.trips.index % 9, role="member")
    trips.loc[::40, "role"] = "staff"
    trips.loc[7, "origin"] = ""
    trips.loc[9, "origin"] = "Unlisted"
    day = trips["started_at"].dt.day
    for name, first, last in (("early", 16, 21), ("overlapping", 20, 26), ("late", 27, 29)):
        trips[day.between(first, last)].to_csv(folder / f"{name}.csv", index=False)
    (folder / "grown.csv").write_text((folder / "stations.csv").read_text() + "NEW,Quay,36.01,139.51,3\n")
    (folder / "evening.csv").write_text("station_id,vehicles\nDEPOT,1\nS01,4\nS02,2\nS03,2\n")
    (folder / "day.json").write_text(json.dumps(DAY_MODEL))
    (folder / "weather.csv").write_text(
        "date,max_temperature_c,precipitation_mm\n2025-06-25,27.5,0\n2025-06-26,21,12\n"
    )
    write_polls(folder / "polls.csv", trips)
    # One more person is news in any case, so the re-plan publishes a version.
    (folder / "events.csv").write_text("at,event,name,until\n2025-07-01T07:55,on_duty,Relief,10:00\n")


def write_polls(file, trips):
    """A status history in which stations stand empty in odd hours, unless a trip is about to leave."""
    leaving = set(zip(trips["origin"], trips["started_at"].dt.floor("15min"), strict=True))
    times = pd.date_range("2025-06-26", "2025-07-01 08:00", freq="15min", tz="Asia/Tokyo")
    rows = [
        (station, time, 0 if time.hour % 2 and (station, time) not in leaving else 2)
        for time in times
        for station in ("S01", "S02", "S03", "S04", "NEW")
    ]
    pd.DataFrame(rows, columns=["station_id", "polled_at", "vehicles"]).to_csv(file, index=False)


def settings_in(mode):
    """The tables of lastmile.toml for a relocation mode, or for `NO_RESET`."""
    if mode == NO_RESET:
        settings = settings_in("van")
        settings["service"]["parking"] = "on_arrival"
        settings["overnight"]["reset"] = False
        settings["relocation"] |= {"base": "DEPOT", "minutes_per_vehicle": 0.5}
        return settings
    shifts = [{"begin": "07:00", "end": "10:00", "min_staff": 2 if mode == "staff" else 1}]
    return {
        "timezone": "Asia/Tokyo",
        "service": {"fleet": 9, "depots": ["DEPOT"], "close": "12:00"},
        "relocation": {"mode": mode, "max_staff": 2, "shifts": shifts},
        "overnight": {"cost_per_move": 1},
        "planning": {"effort": 0.01},
    }


def live_through(folder, run):
    """Run the commands of `LIFE_OF_A_DATABASE`, and return the JSON keys that each printed.

    `run` takes a command's words and returns its JSON.
    """
    write_files(folder)
    keys = {}
    for mode, command in LIFE_OF_A_DATABASE:
        (folder / "lastmile.toml").write_text(to_toml(settings_in(mode)))
        keys[f"{mode}: {command}"] = sorted(interface.json_keys(run(*command.split())))
    return keys


def view_rows(engine, view, columns):
    """Every row as JSON text, in a steady order."""
    names = ", ".join(column.split()[0] for column in columns)
    query = f"SELECT row_to_json(part)::text FROM (SELECT {names} FROM lastmile.{view}) AS part"
    with engine.connect() as connection:
        return sorted(connection.scalars(text(query)))


def record(folder, url):
    """Fill the empty database at `url`. Returns the interface, a dump of the database, and what was seen in it."""

    def run(*words):
        command = [sys.executable, "-m", "lastmile", *map(str, words), "--json"]
        environment = os.environ | {"LASTMILE_DATABASE_URL": url}
        return json.loads(subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE).stdout)

    keys = live_through(folder, run)
    dump = [programs_folder() / "pg_dump", "--no-owner", "--no-privileges", url]
    database = subprocess.run(dump, stdout=subprocess.PIPE, check=True).stdout
    with connect(url) as engine:
        columns = interface.view_columns(engine)
        contents = {
            "views": {view: view_rows(engine, view, columns[view]) for view in columns.keys() - FOLLOW_THE_CLOCK},
            "plans": [run("show", date, "--version", version) for date, version in VERSIONS],
            "settings": settings_in("van"),
            "undone": UNDONE,
        }
        run("load", "undo", UNDONE)
        contents["views_after_undo"] = {view: view_rows(engine, view, columns[view]) for view in VIEWS_AFTER_UNDO}
    assert all(contents["views"].values()), [view for view, rows in contents["views"].items() if not rows]
    described = {
        "commands": interface.commands(),
        "settings": interface.settings(),
        "json_keys": keys,
        "view_columns": columns,
        "dag_ids": interface.dag_ids(),
        "signatures": interface.signatures(),
    }
    return described, database, contents


def main(version):
    target = RELEASES / version
    with tempfile.TemporaryDirectory() as folder, EmbeddedServer(Path(folder) / "server").in_use() as url:
        described, database, contents = record(Path(folder), url)
    target.mkdir()
    (target / "interface.json").write_text(json.dumps(described, indent=1) + "\n")
    (target / "database.sql.gz").write_bytes(gzip.compress(database, mtime=0))
    (target / "contents.json.gz").write_bytes(gzip.compress(json.dumps(contents).encode(), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
