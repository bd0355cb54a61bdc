"""Flat, broken and single vehicles, as files and feeds tell them."""

import json

import pytest

from lastmile.domain.status.reports import BROKEN, FLAT, VEHICLE_LIST, VEHICLES
from lastmile.ingest.records.status.reader import StatusReader
from tests.support.feeds import feed_server
from tests.support.reading import csv_text, settings_for, write, zipped

NOON = 1718100000


def table_of(*sources, **status):
    reader = StatusReader(settings_for(status=status))
    [table] = reader.tables(*sources)
    assert not reader.refusals
    assert table.rows == table.rows_of_report.sum() + table.repeats + len(table.rejected)
    return table


def counts(table):
    """Each report as its station, and its vehicles that are ready, flat and broken."""
    states = table.reports.state[:, [VEHICLES, FLAT, BROKEN]].tolist()
    return [(table.places[place].label, *state) for place, state in zip(table.reports.place, states, strict=True)]


def listed(table):
    return [vehicle[:4] for number in table.reports.state[:, VEHICLE_LIST] for vehicle in table.vehicle_lists[number]]


def feed(updated=NOON, **data):
    return json.dumps({"last_updated": updated, "data": data})


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("bike_id,station_id,battery_percent,is_disabled", ["a,1,15,0", "b,1,14.9,0", "c,1,80,1"]),
        ("vehicle_id,station_id,current_fuel_percent,is_disabled", ["a,1,0.15,no", "b,1,0.14,no", "c,1,0.8,yes"]),
        ("Car,Station,Charge,Status", ["a,1,15 %,available", "b,1,14%,available", "c,1,80%,Maintenance"]),
        ("id,station_id,soc,isAvailable", ["a,1,15,true", "b,1,14,false", "c,1,80,false"]),
    ],
)
def test_a_low_charge_is_flat_whatever_the_status_calls_it(tmp_path, header, rows):
    table = table_of(write(tmp_path, csv_text(*rows, header=header)))
    assert counts(table) == [("1", 1, 1, 1)]
    assert listed(table) == [("a", "ready", 15, -1), ("b", "flat", 14, -1), ("c", "broken", 80, -1)]


def test_reserved_and_loose_vehicles_are_not_counted(tmp_path):
    rows = ["a,1,0", "b,1,1", "c,,0", "d,,0", "e,,0"]
    table = table_of(write(tmp_path, csv_text(*rows, header="bike_id,station_id,is_reserved")))
    assert (counts(table), len(table.rejected)) == ([("1", 1, -1, -1)], 3)


def test_a_type_without_a_battery_is_never_flat(tmp_path):
    rows = ["a,1,Classic,0", "b,1,Pedelec,60", "c,1,Pedelec,0", "d,1,Scooter,50"]
    path = write(tmp_path, csv_text(*rows, header="bike_id,station_id,type,battery"))
    assert counts(table_of(path, leave_out_types=["scooter"])) == [("1", 2, 1, -1)]


@pytest.mark.parametrize(("cells", "reason"), [([0] * 10, "is 0 for every vehicle"), ([3650, 4100], "no percentage")])
def test_a_battery_column_that_holds_no_charge_is_named_and_not_read(tmp_path, caplog, cells, reason):
    rows = [f"v{number},1,{cell}" for number, cell in enumerate(cells)]
    table = table_of(write(tmp_path, csv_text(*rows, header="bike_id,station_id,battery")))
    assert counts(table) == [("1", len(cells), -1, -1)]
    assert reason in caplog.text


@pytest.mark.parametrize(("header", "cell"), [("range_km", 32), ("Range (miles)", 20), ("range", 32500)])
def test_ranges_become_kilometres(tmp_path, header, cell):
    table = table_of(write(tmp_path, csv_text(f"a,1,{cell}", header=f"car_id,station_id,{header}")))
    assert listed(table) == [("a", "ready", -1, 32)]


@pytest.mark.parametrize(
    ("header", "row", "as_flat"),
    [
        ("station_id,num_bikes_available,num_bikes_disabled", "1,0,1", (0, 1, -1)),
        ("station_id,bike_id,is_disabled", "1,a,true", (0, 1, 0)),
        ("station_id,vehicles,broken_vehicles", "1,0,1", (0, -1, 1)),
    ],
)
def test_disabled_means_broken_unless_the_settings_say_flat(tmp_path, header, row, as_flat):
    path = write(tmp_path, csv_text(row, header=header))
    assert counts(table_of(path)) == [("1", 0, -1, 1)]
    assert counts(table_of(path, disabled_means="flat")) == [("1", *as_flat)]


@pytest.mark.parametrize("total", [{"bikesAvailable": 3}, {"num_bikes": 4}, {}], ids=["offered", "all", "none"])
def test_a_stations_own_list_corrects_its_count(tmp_path, total):
    docks = [(1, False, True, 0), (2, True, True, 0), (3, True, True, 70), (4, True, False, 90)]
    bikes = [dict(zip(("dockNumber", "isElectric", "isAvailable", "battery"), dock, strict=True)) for dock in docks]
    stations = [{"id": 7, **total, "bikes": bikes}, {"id": 8, **dict.fromkeys(total, 0), "bikes": []}]
    table = table_of(write(tmp_path, json.dumps({"stations": stations})))
    assert counts(table) == [("7", 2, 1, 1), ("8", 0, 0, 0)]
    assert listed(table)[1] == ("dock 2", "flat", 0, -1)


def system():
    """Station A offers a plain bike, two electric ones and a scooter, and has two more that are disabled."""
    by_type = [{"vehicle_type_id": kind, "count": count} for kind, count in (("plain", 1), ("e", 2), ("s", 1))]
    station = {"num_vehicles_available": 4, "num_vehicles_disabled": 2, "vehicle_types_available": by_type}
    keys = ("vehicle_id", "vehicle_type_id", "current_range_meters", "is_disabled")
    vehicles = [("a", "e", 40000, False), ("b", "e", 4000, False), ("c", "e", 0, True), ("d", "s", 100, False)]
    types = [("plain", "bicycle", None), ("e", "bicycle", 50000), ("s", "scooter_standing", 30000)]
    type_keys = ("vehicle_type_id", "form_factor", "max_range_meters")
    return {
        "station_status.json": feed(stations=[{"station_id": "A", **station}]),
        "vehicle_status.json": feed(
            NOON + 20, vehicles=[{"station_id": "A", **dict(zip(keys, vehicle, strict=True))} for vehicle in vehicles]
        ),
        "vehicle_types.json": feed(vehicle_types=[dict(zip(type_keys, kind, strict=True)) for kind in types]),
    }


@pytest.fixture
def published():
    with feed_server() as server:
        links = [{"name": name.removesuffix(".json"), "url": f"{server.url}/{name}"} for name in system()]
        server.pages.update({f"/{name}": content.encode() for name, content in system().items()})
        server.pages["/gbfs.json"] = {"data": {"feeds": links}}
        yield server


@pytest.mark.parametrize("way", ["folder", "files", "zip", "discovery"])
def test_the_feeds_of_a_system_complete_each_other(tmp_path, published, way):
    sources = [write(tmp_path, content, name) for name, content in system().items()]
    if way == "folder":
        sources = [tmp_path]
    elif way == "zip":
        sources = [write(tmp_path, zipped(system()), "all.zip")]
    elif way == "discovery":
        sources = [f"{published.url}/gbfs.json"]
    table = table_of(*sources, leave_out_types=["scooter"])
    assert counts(table) == [("A", 2, 2, 1)]
    assert listed(table) == [("a", "ready", 80, 40), ("b", "flat", 8, 4), ("c", "flat", 0, 0)]


def test_counts_load_without_a_feed_of_vehicles_that_fails(published, caplog):
    del published.pages["/vehicle_status.json"]
    assert counts(table_of(f"{published.url}/gbfs.json")) == [("A", 4, -1, 2)]
    assert "without the feed vehicle_status" in caplog.text
    assert "counts these together: bicycle, scooter_standing" in caplog.text


def test_a_list_of_another_time_does_not_replace_the_counts(tmp_path, caplog):
    write(tmp_path, system()["station_status.json"], "station_status.json")
    write(tmp_path, feed(NOON + 3600, bikes=[{"bike_id": "a", "station_id": "A"}]), "free_bike_status.json")
    assert counts(table_of(tmp_path)) == [("A", 4, -1, 2)]
    assert "no station_status of their time" in caplog.text


def history(tmp_path, *rows):
    lines = [f"2024-06-11 10:{row}" for row in rows]
    table = table_of(write(tmp_path, csv_text(*lines, header="time,bike_id,station_id")))
    minutes = (table.reports.second // 60 % 60).tolist()
    return [(station, minute, ready) for (station, ready, *_), minute in zip(counts(table), minutes, strict=True)]


def test_in_a_history_of_changes_a_vehicle_stays_until_its_next_row(tmp_path):
    assert history(tmp_path, "00,a,1", "00,b,1", "00,c,1", "10,a,", "20,a,2") == [
        ("1", 0, 3),
        ("1", 10, 2),
        ("2", 0, 0),
        ("2", 20, 1),
    ]


def test_in_a_history_of_whole_polls_a_vehicle_that_is_omitted_has_left(tmp_path):
    rows = ["00,a,1", "00,b,1", "10,a,1", "10,b,1", "20,b,1", "30,a,1", "30,b,1"]
    assert history(tmp_path, *rows) == [("1", 0, 2), ("1", 20, 1), ("1", 30, 2)]


def test_a_log_that_does_not_begin_with_the_fleet_gives_only_its_end(tmp_path, caplog):
    assert history(tmp_path, "00,a,1", "10,b,1", "20,c,1", "30,a,2") == [("1", 30, 2), ("2", 30, 1)]
    assert "does not begin with the whole fleet" in caplog.text
