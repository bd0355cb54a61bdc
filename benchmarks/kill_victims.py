"""The commands that kills.py kills, and the synthetic town that they work on."""

import datetime as dt
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from kill_trials import Stage

from lastmile.synthetic.city import City, generate_city
from lastmile.synthetic.files import write_city

DAY = dt.date(2025, 6, 24)
SETTINGS = """
timezone = "Asia/Tokyo"
service = { fleet = 60, depots = ["DEPOT"] }
relocation = { mode = "van", shifts = [{ begin = "07:00", end = "19:00", min_staff = 1 }] }
planning = { effort = 0.01 }
"""


@dataclass(frozen=True)
class Victim:
    """A command that changes the database in one step. It gets kills in proportion to its weight."""

    name: str
    command: tuple[object, ...]
    weight: int = 1


VICTIMS = (
    Victim("`load trips`, zipped", ("load", "trips", "export.zip"), weight=2),
    Victim("`load trips --replace`", ("load", "trips", "mended.csv.gz", "--replace", 3)),
    Victim("`load stations`", ("load", "stations", "grown.csv")),
    Victim("`load status`", ("load", "status", "evening.csv")),
    Victim("`load events`", ("load", "events", "events.csv"), weight=2),
    Victim("`plan`", ("plan", "--date", DAY, "--seed", 1), weight=4),
    Victim("`replan`", ("replan", "--at", f"{DAY}T12:05"), weight=3),
)


def set_up_town(stage: Stage) -> None:
    """Load a history and plan `DAY`, and write the files that the victims will load."""
    city = generate_city(last_day=DAY, stations=20, spaces=160, fleet=60, days=120, trips_per_weekday=400)
    folder, trips = stage.folder, city.trips.assign(rider="a rider's name")
    write_city(replace(city, trips=city.trips[:0]), folder)
    (folder / "lastmile.toml").write_text(SETTINGS)

    third = len(trips) // 3
    with zipfile.ZipFile(folder / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export.csv", trips[: third + 500].to_csv(index=False))
    trips[third : 2 * third].to_csv(folder / "spring.csv", index=False)
    trips[2 * third :].to_csv(folder / "summer.csv", index=False)
    trips[2 * third + 500 :].to_csv(folder / "mended.csv.gz", index=False)
    stations = pd.read_csv(folder / "stations.csv")
    stations.assign(capacity=stations["capacity"] + 1).to_csv(folder / "grown.csv", index=False)
    for name, hour in (("night.csv", 0), ("noon.csv", 12), ("evening.csv", 21)):
        _write_status(folder / name, city, hour)
    _write_events(folder / "events.csv", city)

    stage.prepare("load", "stations", "stations.csv")
    stage.prepare("load", "trips", "spring.csv", "summer.csv")
    stage.prepare("load", "status", "night.csv")
    stage.prepare("load", "status", "noon.csv")
    stage.prepare("plan", "--date", DAY)


def _write_events(file: Path, city: City) -> None:
    """Reports from all over the town, and a driver who falls sick, so that the states of tasks change too."""
    times = pd.date_range(f"{DAY}T07:00", f"{DAY}T11:00", freq="30s")
    stations = [city.stations[number % len(city.stations)].id for number in range(len(times))]
    reports = pd.DataFrame({"at": times, "event": "done", "name": "A", "station_id": stations})
    sick = pd.DataFrame({"at": times[-1:], "event": "off_duty", "name": "A"})
    pd.concat([reports, sick]).to_csv(file, index=False)


def _write_status(file: Path, city: City, hour: int) -> None:
    """The whole fleet at as few stations as hold it, and at others each time, so that a re-plan has work to do."""
    spaces = pd.Series({station.id: station.capacity for station in city.stations}).sample(frac=1, random_state=hour)
    left_for_each = city.fleet - (spaces.cumsum() - spaces)
    vehicles = left_for_each.clip(0, spaces).rename("vehicles").rename_axis("station_id")
    vehicles.to_frame().assign(last_reported=f"{DAY}T{hour:02}:00:00+09:00").to_csv(file)
