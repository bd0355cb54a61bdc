"""Files that hold the same trips: each is stored once, and any load can be undone."""

import datetime as dt
import random
from collections import Counter

import pytest
from sqlalchemy import text

from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.load.undo import list_loads, undo_load
from lastmile.store import schema
from lastmile.store.database import connect
from lastmile.store.history import trip_claims
from lastmile.store.history.trips import read_trips
from tests.support.reading import HEADER, csv_text, settings_for, write
from tests.support.town import rows

SETTINGS = settings_for()
MORNING = dt.datetime(2027, 3, 15, 8, tzinfo=dt.UTC)
SHOWN = "SELECT started_at, origin, vehicle_id, load_id, line FROM lastmile.trips"


def trip(number, seconds=0):
    start = MORNING + dt.timedelta(minutes=number // 2, seconds=seconds)
    return f"{start},{start + dt.timedelta(minutes=9)},S{number % 2},B"


def load(engine, folder, name, lines, header=HEADER):
    return load_trips(engine, SETTINGS, [write(folder, csv_text(*lines, header=header), name)])


def count(engine, table):
    return rows(engine, f"SELECT count(*) FROM lastmile_core.{table}")[0][0]


@pytest.mark.parametrize("order", ["oldest first", "newest first", "shuffled"])
def test_whole_history_every_night_stores_only_new_trips(engine, tmp_path, monkeypatch, order):
    monkeypatch.setattr(trip_claims, "MAX_RUNS_WITH_LINES", 10)
    for night in range(1, 6):
        numbers = sorted(range(100 * night), reverse=order == "newest first")
        if order == "shuffled":
            random.Random(night).shuffle(numbers)
        faulty = [trip(0).replace("S0", "")] * night
        counts = load(engine, tmp_path, f"{night}.csv", [*map(trip, numbers), *faulty]).counts
        assert (counts.loaded, counts.duplicates) == (100, 100 * night - 100)
    assert (count(engine, "trips"), count(engine, "rejections")) == (500, 5)
    assert rows(engine, "SELECT max(cardinality(first_keys)) FROM lastmile_core.trip_claims")[0][0] <= 4

    for night in (3, 1, 2, 4):
        undo_load(engine, SETTINGS, f"{night}.csv")
    assert [listed.counts.loaded for listed in list_loads(engine)] == [500]
    lines = {
        2 * ((start - MORNING).seconds // 60) + int(origin[1]): line for start, origin, *_, line in rows(engine, SHOWN)
    }
    for line, number in enumerate(numbers, 2):
        assert lines[number] == (None if order == "shuffled" and number < 400 else line)
    assert rows(engine, "SELECT line FROM lastmile.rejected_rows") == [(line,) for line in range(502, 507)]
    undo_load(engine, SETTINGS, "5.csv")
    assert [count(engine, table) for table in ("trips", "trip_claims", "places")] == [0, 0, 0]


@pytest.mark.parametrize("seed", range(3))
def test_any_loads_and_undos_leave_each_trip_as_its_first_file_has_it(engine, tmp_path, seed):
    """Files differ in their precision, and some trips are twins."""
    chance = random.Random(seed)
    files = {}
    for step in range(14):
        if files and chance.random() < 0.35:
            undone = chance.choice(list(files))
            undo_load(engine, SETTINGS, str(undone))
            del files[undone]
        else:
            numbers = chance.choices(range(6), k=chance.randint(1, 8))
            seconds = chance.choice([0, 20])
            lines = [f"{trip(number, seconds)},{step}" for number in numbers]
            (loaded,) = load(engine, tmp_path, f"{step}.csv", lines, f"{HEADER},batch").loads
            files[loaded.id] = (Counter(numbers), seconds)
        expected = Counter()
        for numbers, _ in files.values():
            expected |= numbers
        shown = [
            (2 * start.minute + int(origin[1]), start.second, load_id)
            for start, origin, _, load_id, _ in rows(engine, SHOWN)
        ]
        assert Counter(number for number, *_ in shown) == expected
        assert all(number in files[load_id][0] and second == files[load_id][1] for number, second, load_id in shown)
        assert sum(listed.counts.loaded for listed in list_loads(engine)) == expected.total()


def test_correction_is_stored_once_and_shows_when_the_first_file_is_undone(engine, tmp_path):
    header = f"{HEADER},id"
    load(engine, tmp_path, "first.csv", [f"{trip(0)},7"], header)
    for night in (2, 3):
        load(engine, tmp_path, f"{night}.csv", [f"{trip(0).replace(',B', ',C')},7", f"{trip(night)},{night}"], header)
    assert count(engine, "trips") == 4
    for undone, destination in (("2.csv", "B"), ("first.csv", "C")):
        undo_load(engine, SETTINGS, undone)
        assert rows(engine, "SELECT destination FROM lastmile.trips WHERE trip_id = '7'") == [(destination,)]


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_export_loads_back_with_no_new_trips(cli, make_settings, engine, tmp_path, flags):
    settings = make_settings(
        timezone="UTC", ingest={"station_key": "code", "utc_means_local": True, "aliases": {"2": "1"}}
    )
    stations = csv_text(
        "1,2,Pier,59.9,10.7,5",
        "2,3,Park,59.8,10.6,5",
        "=3,1,Mall,59.7,10.5,5",
        header="id,short_name,name,lat,lon,docks",
    )
    load_stations(engine, settings, write(tmp_path, stations))
    times = "2027-03-15 08:00:01.25,2027-03-15 08:10"
    with_ids = (f"{times},1,3,-bike,+7", f"{times},2,3,,", f"{times},2,3,,", f"{times},@away,3,007,8")
    load_trips(engine, settings, [write(tmp_path, csv_text(*with_ids, header=f"{HEADER},bike,id"))])
    load_trips(engine, settings, [write(tmp_path, csv_text(*[trip(9)] * 2))])
    exported = write(tmp_path, cli("export", "trips", *flags).out, "exported")
    counts = cli("load", "trips", exported, "--json").json
    assert (counts["loaded"], counts["duplicates"], count(engine, "trips")) == (0, 6, 6)


def test_rounded_starts_are_spread_over_their_hour(engine, tmp_path):
    lines = [f"{MORNING},{MORNING + dt.timedelta(hours=number % 2)},A,B,{300 + number}" for number in range(60)]
    load(engine, tmp_path, "rounded.csv", lines, f"{HEADER},duration_sec")
    with engine.connect() as connection:
        trips = read_trips(connection, MORNING, MORNING + dt.timedelta(hours=1))
    assert sorted((trips["ended_at"] - trips["started_at"]).dt.seconds) == list(range(300, 360))
    assert all(8 <= trips_in_ten <= 12 for trips_in_ten in Counter(trips["started_at"].dt.minute // 10).values())
    assert trips["started_at"].is_monotonic_increasing


def test_upgrade_stores_repeated_trips_once_and_keeps_them_for_undo(databases):
    """Three files as the first schema stored them: the second repeats the first, and the third names the vehicles."""
    filling = """
        INSERT INTO lastmile_core.loads (kind, file, digest, rows, loaded, duplicates) VALUES
            ('trips', 'a', 'a', 2, 2, 0), ('trips', 'b', 'b', 3, 1, 2), ('trips', 'c', 'c', 3, 0, 3);
        INSERT INTO lastmile_core.places VALUES (1, 'A', '', NULL, NULL, NULL, 'A', 'unknown');
        INSERT INTO lastmile_core.trip_files
        SELECT load_id, '', :morning, :morning + interval '1 hour', load_id = 3, false, false FROM lastmile_core.loads;
        INSERT INTO lastmile_core.trips
        SELECT :morning + n * interval '1 minute', :morning + interval '1 hour', 10 * load_id + n, load_id, 1, 1, false,
            n <= duplicates, CASE WHEN load_id = 3 THEN 'v' || n ELSE '' END, ''
        FROM lastmile_core.loads, generate_series(1, rows) AS n
    """
    with databases.fresh("TEMPLATE template0") as url, connect(url) as engine:
        with engine.begin() as connection:
            schema.migrate(connection, "0001")
            connection.execute(text(filling), {"morning": MORNING})
        schema.upgrade_schema(engine)
        assert count(engine, "trips") == 6
        shown = []
        for undone in "ab":
            undo_load(engine, SETTINGS, undone)
            shown.append([row[2:] for row in sorted(rows(engine, SHOWN))])
    assert shown == [[(None, 2, 20 + n) for n in (1, 2, 3)], [(f"v{n}", 3, 30 + n) for n in (1, 2, 3)]]
