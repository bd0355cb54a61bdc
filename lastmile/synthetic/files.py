"""The invented city as an operator's files."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from lastmile.synthetic.city import City


def write_city(city: City, folder: Path) -> None:
    """Write `stations.csv`, `trips.csv` and `status.csv`. Depots are named in the settings, not in a file."""
    folder.mkdir(parents=True, exist_ok=True)
    stations = pd.DataFrame(city.stations).rename(columns={"id": "station_id"})
    stations[["station_id", "name", "lat", "lon", "capacity"]].to_csv(folder / "stations.csv", index=False)

    # The city's clocks never change, so local times need no offset, and pandas writes them much faster.
    local_times = {column: city.trips[column].dt.tz_localize(None) for column in ("started_at", "ended_at")}
    city.trips.assign(**local_times).to_csv(folder / "trips.csv", index=False)

    write_status(city.positions.vehicles, city.positions.as_of, folder / "status.csv")


def write_status(vehicles: Mapping[str, int], as_of: dt.datetime, file: Path) -> None:
    """Write a status file with the vehicles at each station, counted at `as_of`."""
    status = pd.DataFrame(vehicles.items(), columns=["station_id", "vehicles"])
    status.assign(last_reported=as_of.isoformat()).to_csv(file, index=False)
