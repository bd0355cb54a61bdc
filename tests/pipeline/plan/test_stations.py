"""Stations that are listed with capacity 0."""

import datetime as dt

import pytest

from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.plan.stations import day_stations
from tests.support.reading import csv_text, write

DAY = dt.date(2024, 6, 12)


@pytest.fixture
def city(engine, make_settings, tmp_path):
    """A is a painted area in use, C one that is not, and D lost its docks after its last trip."""

    def load(**ingest):
        settings = make_settings(service={"fleet": 5}, planning={"effort": 0.05}, ingest=ingest)
        for as_of, spaces_at_d in ((None, 9), (DAY - dt.timedelta(days=1), 0)):
            lines = (
                f"{id_},35.6{n},139.7,{spaces}"
                for n, (id_, spaces) in enumerate(zip("ABCD", (0, 9, 0, spaces_at_d), strict=True))
            )
            load_stations(engine, settings, write(tmp_path, csv_text(*lines, header="id,lat,lon,docks")), as_of=as_of)
        trips = (
            f"2024-06-0{day} 08:1{day},2024-06-0{day} 08:30,{route}" for day in range(3, 8) for route in ("A,B", "B,D")
        )
        load_trips(engine, settings, [write(tmp_path, csv_text(*trips))])
        return settings

    return load


def test_station_in_use_takes_the_default_capacity(city, engine, caplog):
    stations, _ = day_stations(engine, city(default_capacity=12), DAY)
    assert [station.capacity for station in stations] == [12, 9, 0, 0]
    assert "get ingest.default_capacity, 12: A." in caplog.text


def test_without_a_default_the_plan_warns(city, cli):
    city()
    warnings = " ".join(cli("plan", "--date", DAY, "--json").json["warnings"])
    assert "have trips but capacity 0, so their requests cannot be served: A, D." in warnings
