"""The history of single vehicles: what a plan reads of it, and how it is undone and forgotten."""

import datetime as dt
import random

import pytest

from lastmile.domain.vehicle import Vehicle
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.undo import undo_load
from lastmile.store.status.latest import last_status_before
from tests.support.reading import csv_text, write
from tests.support.town import rows

START = dt.datetime(2024, 6, 11, tzinfo=dt.UTC)
STAYS = """
    SELECT station_id, vehicle_id, condition, since, until
    FROM lastmile_core.vehicle_stays JOIN lastmile_core.places USING (place_id)
"""
UNUSED_LISTS = """
    SELECT vehicle_list_id FROM lastmile_core.vehicle_lists
    EXCEPT SELECT vehicle_list_id FROM lastmile_core.status_changes
"""


def at(hour):
    return START + dt.timedelta(hours=hour)


class Fleet:
    def __init__(self, engine, settings):
        self.engine = engine
        self.settings = settings

    def load(self, hour, *vehicles):
        """Load one poll, as a file named by its hour. A vehicle is its id, station and charge."""
        lines = [f"{vehicle},{at(hour)}" for vehicle in vehicles]
        path = write(self.settings.folder, csv_text(*lines, header="bike_id,station_id,battery,time"), f"{hour}.csv")
        load_status(self.engine, self.settings, path)

    def undo(self, hour):
        undo_load(self.engine, self.settings, f"{hour}.csv")

    def status(self, hour):
        with self.engine.connect() as connection:
            return last_status_before(connection, at(hour) + dt.timedelta(seconds=1))


@pytest.fixture
def fleet(engine, make_settings, tmp_path):
    settings = make_settings(status={"keep_days": 2})
    stations = csv_text("A,Alder,35.6,139.7,5", "B,Birch,35.7,139.7,5", header="id,name,lat,lon,capacity")
    load_stations(engine, settings, write(tmp_path, stations, "stations.csv"))
    return Fleet(engine, settings)


def test_a_plan_reads_each_vehicle_as_of_its_moment(fleet):
    fleet.load(1, "a,A,50", "b,A,20")
    fleet.load(2, "a,A,45", "b,A,10")
    fleet.load(3, "a,B,30", "b,A,9")

    assert fleet.status(2).vehicles == {
        "A": (Vehicle("a", "ready", 45, None, at(1)), Vehicle("b", "flat", 10, None, at(2)))
    }
    assert fleet.status(2).known("flat_vehicles") == {"A": 1, "B": 0}
    assert fleet.status(3).vehicles["A"] == (Vehicle("b", "flat", 9, None, at(2)),)
    assert fleet.status(3).known("vehicles") == {"A": 0, "B": 1}


def test_a_poll_that_changes_nothing_stores_nothing(fleet):
    for hour in (1, 2):
        fleet.load(hour, "a,A,50", "b,B,20")
    tables = ("status_changes", "vehicle_lists", "vehicle_stays")
    assert [rows(fleet.engine, f"SELECT count(*) FROM lastmile_core.{table}") for table in tables] == [[(2,)]] * 3


def stays_of(polls):
    """The stays that follow from each hour's vehicles."""
    standing = {}
    stays = set()
    for hour in sorted(polls):
        cells = [vehicle.split(",") for vehicle in polls[hour]]
        present = {(station, name, "flat" if charge == "5" else "ready") for name, station, charge in cells}
        stays |= {(*vehicle, since, at(hour)) for vehicle, since in standing.items() if vehicle not in present}
        standing = {vehicle: standing.get(vehicle, at(hour)) for vehicle in present}
    return stays | {(*vehicle, since, None) for vehicle, since in standing.items()}


def test_stays_are_the_same_in_any_order_of_loads_and_undos(fleet):
    chance = random.Random(1)
    loaded = {}
    for hour in [chance.randrange(7) for _ in range(18)]:
        if loaded.pop(hour, None):
            fleet.undo(hour)
        else:
            loaded[hour] = [f"{name},{chance.choice('AAAB')},{chance.choice((5, 60, 60, 70))}" for name in "abc"]
            fleet.load(hour, *loaded[hour])
        assert set(rows(fleet.engine, STAYS)) == stays_of(loaded)
        assert not rows(fleet.engine, UNUSED_LISTS)


def test_old_vehicles_are_forgotten_but_a_long_wait_is_not(fleet):
    fleet.load(1, "a,A,5", "b,A,50")
    fleet.load(100, "a,A,5")

    assert rows(fleet.engine, STAYS) == [("A", "a", "flat", at(1), None)]
    assert not rows(fleet.engine, UNUSED_LISTS)


def test_a_status_may_name_stations_by_their_former_id(engine, make_settings, tmp_path):
    settings = make_settings()
    stations = csv_text("x-1,Alder,35.6,139.7,5,17", header="station_id,name,lat,lon,capacity,legacy_id")
    load_stations(engine, settings, write(tmp_path, stations))
    load_status(engine, settings, write(tmp_path, "legacy_id,vehicles\n17,3"), at=START)
    assert Fleet(engine, settings).status(0).known("vehicles") == {"x-1": 3}
