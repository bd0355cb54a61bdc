"""In every reader, values check headers, unread columns are named, and the settings overrule both."""

import json
import random
import time

import pytest

from lastmile.domain.status.reports import FREE_SPACES, RENTING, RETURNING, SILENT_SINCE, UNKNOWN, as_moment
from lastmile.errors import InputError
from lastmile.ingest.records.crews import read_crews
from lastmile.ingest.records.events import read_sent_events
from lastmile.ingest.records.stations import read_stations
from lastmile.ingest.records.status.reader import StatusReader
from tests.support.reading import csv_text, read_trip_file, settings_for, write

NOON = 1718107200
DAY = 24 * 3600


def status(folder, content, **settings):
    reader = StatusReader(settings_for(**settings))
    tables = list(reader.tables(write(folder, content if isinstance(content, str) else json.dumps(content))))
    reader.raise_refusals(others_loaded=False)
    return tables[0]


def vehicles(table):
    return {place.label: count for place, count in zip(table.places, table.reports.vehicles, strict=True)}


def capacities(folder, content, **ingest):
    return [station.capacity for station in read_stations(write(folder, content), settings_for(**ingest)).stations]


def listing(header, *rows):
    lines = [f"{number},Stop {number},51.{number + 10},0.1,{row}" for number, row in enumerate(rows, 1)]
    return csv_text(*lines, header=f"id,name,lat,lon,{header}")


def gbfs(*stations, updated=NOON):
    keys = ("num_bikes_available", "num_docks_available", "is_renting", "is_returning", "last_reported")
    records = [{"station_id": number, **dict(zip(keys, row, strict=False))} for number, row in enumerate(stations)]
    return {"last_updated": updated, "data": {"stations": records}}


def test_a_stations_number_is_not_its_count(tmp_path):
    def stands(bikes):
        return {"availabilities": {"bikes": bikes, "stands": 3, "mechanicalBikes": bikes - 1, "electricalBikes": 1}}

    records = [
        {"number": number, "name": f"Stop {number}", "mainStands": stands(bikes - 1), "totalStands": stands(bikes)}
        for number, bikes in ((4, 17), (9, 2))
    ]
    table = status(tmp_path, records)
    assert (vehicles(table), table.reports.state[0, FREE_SPACES]) == ({"4": 17, "9": 2}, 3)


@pytest.mark.parametrize(
    ("header", "rows", "reason"),
    [
        ("station_id,bikes", ["4,4", "9,9", "13,13"], "equals 'station_id' in every row"),
        ("name,number", [f"Stop {number},{number}" for number in range(12)], "a different number for each station"),
        ("id,count,capacity", ["A,50,10", "B,61,12", "C,70,9"], "more than twice 'capacity'"),
    ],
)
def test_contradicted_vehicles_are_refused_until_the_settings_name_them(tmp_path, header, rows, reason):
    content = csv_text(*rows, header=header)
    with pytest.raises(InputError, match=reason) as refusal:
        status(tmp_path, content)
    assert str(refusal.value).endswith('vehicles = "its header"')
    assert len(vehicles(status(tmp_path, content, station_columns={"vehicles": header.split(",")[1]}))) == len(rows)


@pytest.mark.parametrize(
    ("header", "rows", "counts", "warning"),
    [
        ("nbBike,nbEbike", ["5,4", "0,6"], [9, 6], 'electric_vehicles = "nbEbike"'),
        ("bikes,ebikes,free_docks,capacity", ["5,4,11,20", "6,1,13,20"], [9, 7], "a guess"),
        ("mechanical,ebike", ["5,4", "6,1"], [9, 7], None),
        ("bikes,ebikes,free_docks,capacity", ["5,4,15,20", "6,1,14,20"], [5, 6], None),
        ("num_bikes_available,num_ebikes_available", ["5,4", "6,1"], [5, 6], None),
        ("bikes,ebikes", ["5,4", "6,1"], [5, 6], "'ebikes' is not read"),
        ("bikes,cargo_bikes", ["5,4", "6,1"], [5, 6], "'cargo_bikes' is not read"),
    ],
)
def test_a_second_count_is_added_explained_or_named(tmp_path, caplog, header, rows, counts, warning):
    lines = [f"{station},{NOON},{row}" for station, row in zip("AB", rows, strict=True)]
    assert list(vehicles(status(tmp_path, csv_text(*lines, header=f"id,time,{header}"))).values()) == counts
    assert warning in caplog.text if warning else not caplog.text


def test_a_flag_under_an_unknown_header_is_read_on_evidence_and_else_named(tmp_path, caplog):
    header = "id,time,bikes,free_docks,en fonctionnement"
    proven = status(tmp_path, csv_text(f"A,{NOON},6,14,OUI", f"B,{NOON},0,0,NON", header=header))
    assert proven.reports.state[:, RENTING].tolist() == [1, 0]
    unproven = csv_text(f"A,{NOON},6,14,OUI", f"B,{NOON},3,9,NON", header=header)
    assert status(tmp_path, unproven).reports.state[:, RENTING].tolist() == [UNKNOWN] * 2
    assert "'en fonctionnement' is not read" in caplog.text
    caplog.clear()
    status(tmp_path, unproven, ignored_columns=["En Fonctionnement"])
    assert not caplog.text


def test_a_snapshots_time_is_found_by_its_values(tmp_path, caplog):
    header = "id,bikes,fecha_actualizacion"
    table = status(tmp_path, csv_text("A,7,21/06/2024 23:10:00", "B,0,21/06/2024 23:10:00", header=header))
    assert str(as_moment(table.polls[0])) == "2024-06-21 23:10:00+00:00"
    assert not status(tmp_path, csv_text("A,7,21/06/2014 10:00", "B,0,21/06/2020 9:00", header=header)).is_dated
    assert "'fecha_actualizacion' is not read" in caplog.text


def test_stations_are_found_within_all_their_cities(tmp_path):
    def city(number):
        places = [{"uid": number, "name": f"Stop {number}", "bike": False, "bikes": 6, "free_racks": 2}]
        return {"uid": 70 + number, "name": "Town", "available_bikes": 17, "places": places}

    assert vehicles(status(tmp_path, {"countries": [{"name": "Land", "cities": [city(1), city(2)]}]})) == {
        "1": 6,
        "2": 6,
    }


def test_a_column_for_each_station_is_called_that(tmp_path):
    with pytest.raises(InputError, match="a column for each station, such as 'Cedar Av'"):
        status(tmp_path, "timestamp,Alder Sq,Birch St,Cedar Av\n2024-06-11 23:00,3,1,12")


FOLLOWING = [(0, 9, False, True), (9, 0, True, False), (4, 5, True, True), (4, 5, True, True), (0, 0, False, False)]


@pytest.mark.parametrize(
    ("stations", "follows", "flags"),
    [
        (FOLLOWING, None, [[1, 1], [1, 1], [1, 1], [1, 1], [0, 0]]),
        (FOLLOWING, False, [[0, 1], [1, 0], [1, 1], [1, 1], [0, 0]]),
        ([(0, 9, False, True), (0, 9, True, True), (4, 5, True, True)], None, [[0, 1], [1, 1], [1, 1]]),
        ([(0, 9, False, True), (0, 9, True, True)], True, [[1, 1], [1, 1]]),
        ([(0, 9, False, True), (4, 5, False, True)], None, [[0, 1], [0, 1]]),
    ],
    ids=["following", "denied", "another empty one rents", "confirmed", "closed for the night"],
)
def test_flags_that_only_follow_the_counts_are_on(tmp_path, stations, follows, flags):
    table = status(tmp_path, gbfs(*stations), status={"flags_follow_counts": follows})
    assert table.reports.state[:, [RENTING, RETURNING]].tolist() == flags


def test_only_an_open_station_that_says_nothing_for_days_is_silent(tmp_path):
    feed = gbfs((5, 5, 1, 1, NOON - 40 * DAY), (5, 5, 1, 1, NOON - DAY), (0, 0, 0, 0, NOON - 40 * DAY), (5, 5, 1, 1, 0))
    silent_since = status(tmp_path, feed).reports.state[:, SILENT_SINCE].tolist()
    assert silent_since == [(NOON - 40 * DAY) // 60, UNKNOWN, UNKNOWN, UNKNOWN]
    assert (status(tmp_path, feed, ignored_columns=["last_reported"]).reports.state[:, SILENT_SINCE] == UNKNOWN).all()


def test_a_feed_that_is_hours_ahead_is_taken_as_of_now(tmp_path, caplog):
    ahead = int(time.time()) + 9 * 3600
    assert status(tmp_path, gbfs((5, 5), updated=ahead)).polls[0] <= time.time()
    assert "still to come. It is taken as of now" in caplog.text
    assert status(tmp_path, f"id,bikes,time\nA,1,{ahead}").polls[0] == ahead
    assert "no plan reads it before then" in caplog.text


def test_one_late_row_does_not_date_a_snapshot(tmp_path, caplog):
    rows = [f"A,1,{NOON - 60}", f"B,1,{NOON}", f"C,1,{NOON + 5 * 3600}"]
    assert status(tmp_path, csv_text(*rows, header="id,bikes,last_reported")).polls[0] == NOON
    assert "line 4" in caplog.text


def test_spaces_that_are_the_free_ones_are_added_to_the_vehicles(tmp_path, caplog):
    content = listing("slots,bikes", "2,22", "0,21", "11,16")
    assert capacities(tmp_path, content) == [24, 21, 27]
    assert "'slots' counts the free spaces" in caplog.text
    assert capacities(tmp_path, content, station_columns={"capacity": "slots"}) == [2, 0, 11]
    # No station has fewer of them than vehicles, but they fall as the vehicles rise.
    assert capacities(tmp_path, listing("slots,bikes", *(f"{30 - bikes},{bikes}" for bikes in range(12)))) == [30] * 12


def test_true_capacities_stay_beside_vehicles(tmp_path):
    assert capacities(tmp_path, listing("slots,bikes", "20,22", "20,3", "30,16", "12,0", "9,9")) == [20, 20, 30, 12, 9]
    assert capacities(tmp_path, listing("capacity,bikes", "10,17", "10,12")) == [10, 10]


def test_the_capacity_is_the_column_that_the_others_add_up_to(tmp_path):
    assert capacities(tmp_path, listing("bikes,huecos,anclas", "3,17,20", "4,21,25", "6,9,15")) == [20, 25, 15]


def test_equal_docks_for_two_types_are_the_same_docks(tmp_path, caplog):
    station = {"station_id": "A", "name": "Pier", "lat": 51.5, "lon": 0.1, "vehicle_type_capacity": {"a": 20, "b": 20}}
    assert capacities(tmp_path, json.dumps({"data": {"stations": [station]}})) == [20]
    assert "vehicle_type_capacity" in caplog.text


def round_trips(header, count):
    chance = random.Random(0)
    rows = [f"{3 + row % 30},2024-06-11 10:07,2024-06-11 12:07,{chance.choice((1, 2, 35, 36))}" for row in range(count)]
    return csv_text(*rows, header=f"StationID,StartDate,EndDate,{header}")


@pytest.mark.parametrize(("header", "count"), [("Km", 2), ("Strecke", 6), ("Strecke", 400)])
def test_numbers_that_happen_to_be_ids_are_no_destination(tmp_path, header, count):
    content = round_trips(header, count) + ("35,2024-06-11 10:07,2024-06-11 12:07,3\n" if count > 6 else "")
    with pytest.raises(InputError, match='destination = "its header"'):
        read_trip_file(tmp_path, content, listed=[str(number) for number in range(40)])


def test_one_column_can_be_named_as_both_ends(tmp_path):
    read = read_trip_file(
        tmp_path, round_trips("Km", 1), trip_columns={"origin": "StationID", "destination": "StationID"}
    )
    assert read.trips[0][2:] == ("3", "3")


def test_actual_times_are_read_before_booked_ones_and_other_rivals_are_named(tmp_path, caplog):
    row = "2024-06-11 10:00,2024-06-11 12:00,2024-06-11 10:12,2024-06-11 10:47,1,2"
    header = "Booking Start,Booking End,{0} Start,{0} End,Start Station,End Station"
    [trip] = read_trip_file(tmp_path, csv_text(row, header=header.format("Actual"))).trips
    assert trip[:2] == ("2024-06-11 10:12:00", "2024-06-11 10:47:00")
    assert 'started_at = "Actual Start"' in caplog.text
    [trip] = read_trip_file(tmp_path, csv_text(row, header=header.format("Ignition"))).trips
    assert trip.start == "2024-06-11 10:00:00"
    assert "'Ignition Start' is not read" in caplog.text


def test_a_vans_load_is_read_or_named(tmp_path, caplog):
    def load(header, **ingest):
        path = write(tmp_path, f"Name,Station,Free at,{header}\nA,2,2024-06-12 12:10,12")
        return read_crews(path, settings_for(**ingest))[0].load

    assert (load("Load (bikes)"), load("Aboard", crew_columns={"load": "Aboard"}), caplog.text) == (12, 12, "")
    assert load("Aboard") == 0
    assert "'Aboard' is not read, but looks like load" in caplog.text


def test_events_can_be_given_their_columns(tmp_path):
    path = write(tmp_path, "at,What,Driver,Colour\n2024-06-11 10:00,off_duty,A,red")
    settings = settings_for(event_columns={"event": "What", "name": "Driver"}, ignored_columns=["Colour"])
    [event] = read_sent_events(path, settings, as_moment(NOON))
    assert event.fields == {"at": "2024-06-11T10:00:00+00:00", "event": "off_duty", "name": "A"}


def test_an_old_snapshot_whose_date_is_in_doubt_does_not_pass_for_todays(tmp_path):
    with pytest.raises(InputError, match="day first or month first"):
        status(tmp_path, "id,bikes,time\nA,1,01/02/2024 10:00")


def test_a_row_of_totals_is_no_station_though_its_ids_are_added_up(tmp_path):
    assert vehicles(status(tmp_path, "Address,id,bikes\nHill,1,7\nPier,2,3\nTotal,3,10")) == {"1": 7, "2": 3}


def test_the_vehicles_are_the_column_that_fills_the_spaces(tmp_path):
    content = csv_text("A,0,16,7,9", "B,1,20,0,20", "C,0,25,15,10", header="id,no_available,capacity,anclad,free_docks")
    assert vehicles(status(tmp_path, content)) == {"A": 7, "B": 0, "C": 15}


def test_the_settings_add_words_for_closed_to_a_status(tmp_path):
    table = status(tmp_path, "id,bikes,state\nA,1,open\nB,1,Winter", closed_states=["winter"])
    assert table.reports.state[:, RENTING].tolist() == [1, 0]


def test_of_two_counts_of_docks_the_current_one_is_the_capacity(tmp_path):
    assert capacities(tmp_path, listing("install_dockcount,current_dockcount", "18,18", "16,20")) == [18, 20]


def test_initial_and_final_are_the_two_ends(tmp_path):
    header = "start_time,end_time,initial_station_name,final_station_name"
    [trip] = read_trip_file(tmp_path, csv_text("2024-06-11 10:00,2024-06-11 10:10,Pier,Hill", header=header)).trips
    assert trip[2:] == ("Pier", "Hill")
