"""Stations and status in the database, from files and feeds."""

import datetime as dt

import pytest

from lastmile.errors import InputError, LastmileError
from lastmile.ingest.formats import download
from lastmile.pipeline.load.matches import match_stations
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.load.undo import list_loads, undo_load
from lastmile.store.history.positions import positions_before
from lastmile.store.history.stations import stations_on
from lastmile.store.history.trips import read_trips
from tests.support.feeds import feed_server
from tests.support.reading import HEADER, csv_text, settings_for, write
from tests.support.town import rows

SETTINGS = settings_for()
PIER = "1,Pier,59.90,10.70,10"
PARK = "2,Park,59.95,10.80,20"
MALL = "3,Mall,59.80,10.60,5"
TRIP_DAY = dt.date(2021, 3, 15)
NEXT_DAY = dt.date(2021, 3, 16)


def at(hour):
    return dt.datetime(2021, 3, 15, hour, tzinfo=dt.UTC)


class Operator:
    def __init__(self, engine, folder):
        self.engine = engine
        self.folder = folder

    def lists(self, *lines, **options):
        path = write(self.folder, csv_text(*lines, header="id,name,lat,lon,capacity"), "stations.csv")
        return load_stations(self.engine, SETTINGS, path, **options)

    def rides(self, *routes):
        lines = (f"{at(hour)},{at(hour + 1)},{route}" for hour, route in enumerate(routes, 8))
        load_trips(self.engine, SETTINGS, [write(self.folder, csv_text(*lines, header=f"{HEADER},bike,role"))])

    def reports(self, *lines, **options):
        path = write(self.folder, csv_text(*lines, header="station_id,vehicles"))
        return load_status(self.engine, SETTINGS, path, **options)

    def read(self, function, *arguments, **options):
        with self.engine.connect() as connection:
            return function(connection, *arguments, **options)

    def capacities(self, day):
        return {station.id: station.capacity for station in self.read(stations_on, day)}

    def origins(self, day=NEXT_DAY):
        return list(self.read(read_trips, at(0), at(23), day=day)["origin"])


@pytest.fixture
def operator(engine, tmp_path):
    return Operator(engine, tmp_path)


@pytest.fixture
def feeds():
    with feed_server() as server:
        yield server.url, server.pages


def test_undated_list_serves_past_days_and_loading_it_again_changes_nothing(operator, engine):
    assert operator.lists(PIER, PARK).added == ["1", "2"]
    assert operator.lists(PARK, PIER).counts.duplicates == 2
    assert len(list_loads(engine)) == 1
    stations = operator.read(stations_on, TRIP_DAY)
    assert [(station.id, station.opened_on) for station in stations] == [("1", None), ("2", None)]


def test_list_corrects_another_until_there_are_trips_and_then_follows_them(operator, engine):
    operator.lists(PIER.replace(",10.70,10", ",10.70,1"), PARK)
    operator.lists(PIER, PARK, MALL)
    operator.rides("1,2,,")
    result = operator.lists(PIER, PARK.replace(",20", ",7"))
    assert (result.changed, result.closed, result.effective_on) == (["2"], ["3"], NEXT_DAY)
    assert operator.capacities(TRIP_DAY) == {"1": 10, "2": 20, "3": 5}
    assert operator.capacities(NEXT_DAY) == {"1": 10, "2": 7}
    assert rows(engine, "SELECT capacity FROM lastmile.stations") == [(10,), (7,)]
    undo_load(engine, SETTINGS, str(list_loads(engine)[-1].id))
    assert operator.capacities(NEXT_DAY) == operator.capacities(TRIP_DAY)


def test_station_first_seen_in_a_dated_list_opens_then(operator):
    operator.lists(PIER, PARK)
    operator.lists(PIER, PARK, MALL, as_of=NEXT_DAY)
    assert list(operator.capacities(TRIP_DAY)) == ["1", "2"]
    assert operator.read(stations_on, NEXT_DAY)[2].opened_on == NEXT_DAY


def test_unmatched_trips_are_reported_and_resolve_later(operator, engine, caplog):
    operator.lists(PIER, PARK)
    operator.rides("Mall,1,,", "Mall,1,,", "Peer,2,,", "pier,2,,")
    assert operator.origins() == ["Mall", "Mall", "Peer", "1"]
    assert "37.50% of trip starts and ends" in caplog.text
    assert "Mall (2)\n  Peer (1): is it 1 Pier?" in caplog.text
    assert operator.lists(MALL).closed == []
    assert match_stations(engine, settings_for(aliases={"Peer": "1"})).unmatched_share == 0
    assert operator.origins() == ["3", "3", "1", "1"]
    assert list(operator.capacities(TRIP_DAY)) == ["1", "2", "3"]


def test_short_list_closes_the_rest_only_when_told_to(operator):
    operator.lists(PIER, PARK, MALL)
    assert operator.lists(PIER).closed == []
    assert operator.lists(PIER, complete=True).closed == ["2", "3"]


def test_renumbered_system_keeps_its_trips_under_each_days_ids(operator):
    operator.lists(PIER, PARK)
    operator.rides("1,2,,")
    operator.lists(f"10{PIER}", f"10{PARK}")
    assert (operator.origins(TRIP_DAY), list(operator.capacities(TRIP_DAY))) == (["1"], ["1", "2"])
    assert (operator.origins(NEXT_DAY), list(operator.capacities(NEXT_DAY))) == (["101"], ["101", "102"])


def test_positions_come_from_the_last_status_else_from_trips_and_staff_moves(operator):
    operator.lists(PIER, PARK)
    operator.rides("1,2,a,", "1,2,b,", "2,1,a,staff", "2,1,,")
    assert operator.read(positions_before, at(8)) is None
    assert operator.read(positions_before, at(10)).vehicles == {"2": 2}
    operator.reports("1,4", "2,0", at=at(20))
    before, after = (operator.read(positions_before, at(hour)) for hour in (20, 21))
    assert (before.vehicles, before.source) == ({"1": 1, "2": 1}, "trips")
    assert (after.vehicles, after.source, after.as_of) == ({"1": 4, "2": 0}, "status", at(20))


def test_status_is_checked_against_the_list(operator, engine, caplog):
    operator.lists(PIER, PARK)
    assert operator.reports("1,40", "9,1").vehicles == 41
    for warning in ("1 (40 in 10 spaces)", "not in the station list: 9", "last count if they have one: 2"):
        assert warning in caplog.text
    assert operator.reports("1,40", "9,1").counts.duplicates == 2
    assert len(list_loads(engine)) == 2


@pytest.mark.parametrize("by_language", [True, False])
def test_gbfs_by_discovery(cli, make_settings, feeds, engine, by_language):
    make_settings()
    url, pages = feeds
    links = {
        "feeds": [
            {"name": name, "url": f"{url}/{name}?key=SECRET"} for name in ("station_information", "station_status")
        ]
    }
    station = {"station_id": 1, "name": "Pier", "lat": 35.6, "lon": 139.7, "capacity": 9, "num_bikes_available": 4}
    pages["/gbfs.json"] = {"data": {"en": links} if by_language else links}
    pages["/station_information"] = pages["/station_status"] = {
        "last_updated": 1615809600,
        "data": {"stations": [station]},
    }
    assert cli("load", "stations", f"{url}/gbfs.json", "--json").json["added"] == ["1"]
    assert cli("load", "status", f"{url}/gbfs.json").out.endswith("4 vehicles as of 2021-03-15T21:00:00+09:00.\n")
    assert [load.file for load in list_loads(engine)] == [f"{url}/station_information", f"{url}/station_status"]
    assert cli("load", "match", "--json").json == {"unmatched_share": 0, "busiest": []}


def test_station_new_to_a_feed_opens_then_unless_trips_have_used_it(operator, engine, feeds):
    url, pages = feeds
    operator.lists(PIER)
    operator.rides("1,2,,")
    stations = [
        dict(zip(("station_id", "name", "lat", "lon", "capacity"), row.split(","), strict=True))
        for row in (PIER, PARK, MALL)
    ]
    pages["/"] = {"last_updated": "2021-03-16T03:00:00Z", "data": {"stations": stations}}
    load_stations(engine, SETTINGS, url)
    assert [station.opened_on for station in operator.read(stations_on, NEXT_DAY)] == [None, None, NEXT_DAY]


@pytest.mark.parametrize(
    ("page", "error", "cause"),
    [
        (403, InputError, "HTTP 403"),
        (503, LastmileError, "HTTP 503. Try again"),
        ({"data": {"feeds": [{"name": "station_information", "url": "file:///stations"}]}}, InputError, "lists no"),
        ("x" * 2000, InputError, "more than the limit"),
    ],
    ids=["refused", "down", "local link", "too large"],
)
def test_failing_feed_is_explained_without_its_key(engine, feeds, monkeypatch, page, error, cause):
    monkeypatch.setattr(download, "MAX_DOWNLOAD_BYTES", 1000)
    url, pages = feeds
    pages["/"] = page
    with pytest.raises(error, match=cause) as failure:
        load_stations(engine, SETTINGS, url.replace("//", "//me:SECRET@") + "/?key=SECRET")
    assert (type(failure.value), "SECRET" in str(failure.value)) == (error, False)


def test_line_feed_in_an_id_forges_no_message(cli, make_settings, engine, tmp_path):
    make_settings()
    forged = "7\nWarning: forged\u202e"
    listed = csv_text(f'"{forged}",A,35.6,139.7,5', f'"{forged}",A,35.6,139.7,6', header="id,name,lat,lon,capacity")
    loaded = cli("load", "stations", write(tmp_path, listed), "--json")
    assert loaded.json["added"] == ["7 Warning: forged"]
    assert len(loaded.err.splitlines()) == 1
    assert "\nWarning" not in cli("load", "trips", forged).err
