import datetime as dt
import gzip
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text

from lastmile.errors import InputError
from lastmile.ingest.formats import delimited
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.load.undo import list_loads, undo_load
from lastmile.store.history import places
from lastmile.store.history.loads import RowCounts
from lastmile.store.history.trips import last_trip_start, read_trips
from lastmile.store.tables.base import metadata
from tests.support.reading import HEADER, csv_text, settings_for, workbook, write, zipped

SETTINGS = settings_for()


def trip(minute, *rest, day=15):
    return ",".join([f"2027-03-{day} 08:{minute:02}", f"2027-03-{day} 09:00", *(rest or ("A", "B"))])


def at(minute, day=15):
    return dt.datetime(2027, 3, day, 8, minute, tzinfo=dt.UTC)


def query(engine, sql):
    with engine.connect() as connection:
        return [tuple(row) for row in connection.execute(text(sql))]


def minutes(engine):
    return [start.minute for (start,) in query(engine, "SELECT started_at FROM lastmile.trips ORDER BY 1")]


@pytest.fixture
def load(engine, tmp_path):
    def run(*rows, name="trips.csv", header=HEADER, **options):
        return load_trips(engine, SETTINGS, [write(tmp_path, csv_text(*rows, header=header), name)], **options).counts

    return run


def test_every_row_is_accounted_for_and_loading_again_changes_nothing(cli, make_settings, tmp_path, engine):
    make_settings()
    rows = (
        trip(1, "A", "B", "1", ""),
        trip(1, "A", "B", "1", ""),
        trip(2, "A", "B", "2", "Staff"),
        trip(3, "", "B", "3", ""),
    )
    content = csv_text(*rows, header=f"{HEADER},trip_id,role").encode()
    first = cli("load", "trips", write(tmp_path, content), "--json").json
    assert first.pop("warnings") == ["file.csv: set aside 1 blank_station (first on line 5)."]
    assert first == {"rows": 4, "loaded": 1, "duplicates": 1, "staff_moves": 1, "rejected": {"blank_station": 1}}
    again = cli("load", "trips", write(tmp_path, gzip.compress(content), "copy.gz"), "--json").json
    assert again == first | {"loaded": 0, "duplicates": 3, "staff_moves": 0, "warnings": []}
    assert query(engine, "SELECT rows, loaded, duplicates, staff_moves, rejected FROM lastmile.loads") == [
        (4, 1, 1, 1, 1)
    ]
    assert query(engine, "SELECT file, line, reason FROM lastmile.rejected_rows") == [("file.csv", 5, "blank_station")]
    assert query(engine, "SELECT started_at, origin FROM lastmile.trips") == [(at(1) - dt.timedelta(hours=9), "A")]
    assert query(engine, "SELECT trip_id FROM lastmile.staff_moves") == [("2",)]


def test_overlapping_exports_load_once_and_twin_trips_both_stay(load, engine):
    assert load(trip(1), trip(2), trip(2)) == RowCounts(3, 3)
    assert load(trip(2), trip(2), trip(2), trip(3)) == RowCounts(4, 2, 2)
    assert load(trip(3), trip(2), trip(1)) == RowCounts(3, 0, 3)
    assert minutes(engine) == [1, 2, 2, 2, 3]
    spans = [(listed.first_start, listed.last_start) for listed in list_loads(engine)]
    assert spans[1:] == [(at(2), at(3)), (None, None)]


@pytest.mark.parametrize("column", ["trip_id", "bike_id"])
def test_ids_tell_twins_from_repeats(load, column):
    header = f"{HEADER},{column}"
    assert load(*(trip(1, "A", "B", id_) for id_ in ("007", "007", "8")), header=header) == RowCounts(3, 2, 1)
    assert load(*(trip(1, "A", "B", id_) for id_ in ("7", "9")), header=header) == RowCounts(2, 1, 1)


def test_one_vehicle_can_make_two_trips_that_take_no_time_by_the_files_clock(load):
    within_a_minute = "2027-03-15 08:01,2027-03-15 08:01,A,B,7"
    others = [trip(minute, "A", "B", "8") for minute in (2, 3, 4)]
    assert load(within_a_minute, within_a_minute, *others, header=f"{HEADER},bike_id") == RowCounts(5, 5)


def test_trip_id_that_starts_again_in_each_file_is_no_duplicate_but_a_corrected_end_is(load):
    header = f"{HEADER},id"
    load(trip(1, "A", "B", "1"), trip(9, "A", "B", "2"), header=header)
    assert load(trip(5, "A", "B", "1"), trip(9, "A", "C", "2"), header=header) == RowCounts(2, 1, 1)


def test_export_without_seconds_or_ids_overlaps_one_with_them(load):
    load("2027-03-15 08:01:30.5,2027-03-15 09:00:10,A,B,7", header=f"{HEADER},bike")
    assert load(trip(1), trip(1)) == RowCounts(2, 1, 1)


def test_undo_keeps_the_trips_that_another_file_holds(load, engine):
    load(trip(1), trip(2), name="first.csv")
    load(trip(2), trip(3), name="second.csv")
    undo_load(engine, SETTINGS, "first.csv")
    assert minutes(engine) == [2, 3]
    assert [listed.counts for listed in list_loads(engine)] == [RowCounts(2, 2)]
    with pytest.raises(InputError, match="No load has the number or file"):
        undo_load(engine, SETTINGS, "first.csv")


def test_corrected_file_replaces_a_load_only_if_it_can_be_read(load, engine):
    load(trip(1), trip(2))
    with pytest.raises(InputError, match="rows fail"):
        load("never,never,A,B", replace="trips.csv")
    assert minutes(engine) == [1, 2]
    assert load(trip(1), trip(4), replace="trips.csv") == RowCounts(2, 2)
    assert minutes(engine) == [1, 4]


def test_file_refused_at_its_end_leaves_nothing(load, engine, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 100)
    with pytest.raises(InputError, match="rows fail"):
        load(*[trip(1)] * 10, *[trip(1, "", "")] * 11)
    for table in ("loads", "trips", "places", "rejections"):
        assert query(engine, f"SELECT * FROM lastmile_core.{table}") == []


def test_folder_loads_its_good_files_skips_other_kinds_and_reports_the_bad(engine, tmp_path, caplog):
    folder = tmp_path / "exports"
    folder.mkdir()
    write(folder, csv_text("01/02/2027 08:00,01/02/2027 09:00,A,B"), "a.csv")
    write(folder, zipped({"m.csv": csv_text(trip(1)), "stations.csv": "id,name,lat,lon\n1,A,1,2"}), "b.zip")
    write(folder, workbook(notes=[["Hi"]], one=[HEADER.split(","), trip(2).split(",")]), "c.xlsx")
    with pytest.raises(InputError, match=r"a.csv, line 2.*--date-order(.|\n)*other 2 files are loaded"):
        load_trips(engine, SETTINGS, [folder])
    assert [listed.file for listed in list_loads(engine)] == ["b.zip/m.csv", "c.xlsx/one"]
    assert "Skipped: b.zip/stations.csv" in caplog.text


def test_trips_under_unknown_headers_are_refused_and_not_skipped(engine, tmp_path):
    archive = zipped({"a.csv": csv_text(trip(1)), "b.csv": csv_text(trip(2), header="Out,In,Here,There")})
    with pytest.raises(InputError, match=r"b\.csv has no column for origin"):
        load_trips(engine, SETTINGS, [write(tmp_path, archive)])


def test_limit_on_different_stations(load, monkeypatch):
    monkeypatch.setattr(places, "MAX_NEW_PLACES", 3)
    with pytest.raises(InputError, match="limit of 3 different stations"):
        load(trip(1), trip(2, "C", "D"))


def test_same_file_under_other_settings_points_to_replace(load, caplog):
    load("01/02/2027 08:00,01/02/2027 09:00,A,B", date_order="dmy")
    assert load("01/02/2027 08:00,01/02/2027 09:00,A,B", date_order="mdy").loaded == 0
    assert "--replace 1" in caplog.text


def test_nothing_about_a_rider_is_stored_or_logged(load, engine, caplog):
    rows = (trip(1, "A", "B", "rider@x"), trip(2, "A", "B", "rider@x"), trip(3, "", "B", "rider@x"), "rider@x,x,A,B,")
    load(*rows, header=f"{HEADER},user_id")
    stored = [query(engine, f"SELECT * FROM {table}") for table in metadata.tables]
    assert "unreadable_time" in str(stored)
    assert "rider@x" not in str(stored) + caplog.text


def test_overlapping_loads_at_once_count_each_trip_once(load, engine):
    with ThreadPoolExecutor(2) as pool:
        counts = list(pool.map(lambda n: load(trip(1), trip(n), name=f"{n}.csv"), (2, 3)))
    assert (counts[0] + counts[1], minutes(engine)) == (RowCounts(4, 3, 1), [1, 2, 3])


def test_reading_trips_back(load, engine):
    load(trip(5, "Z", "B"), trip(5, "007", "B"), trip(1, "NA", "B"), trip(9), trip(0, day=25))
    with engine.connect() as connection:
        trips = read_trips(connection, at(1), at(9))
        assert list(trips["origin"]) == ["NA", "Z", "007"]
        assert list(trips["started_at"]) == [at(1), at(5), at(5)]
        assert list(read_trips(connection, at(20), at(30))) == list(trips)
        lasts = [last_trip_start(connection, before) for before in (None, at(1), at(9), at(0, day=24), at(0, day=26))]
    assert lasts == [at(0, day=25), None, at(5), at(9), at(0, day=25)]


def test_command_line_lists_and_undoes_and_explains(cli, make_settings, tmp_path):
    make_settings()
    path = write(tmp_path, csv_text("01/02/2027 08:00,01/02/2027 09:00,A,B"))
    refused = cli("load", "trips", path, "--json")
    assert (refused.code, refused.out, "--date-order" in refused.err) == (2, "", True)
    assert cli("load", "trips", path, "--date-order", "dmy").out == "1 row: 1 loaded.\n"
    (listed,) = cli("load", "list", "--json").json
    assert "file.csv" in cli("load", "undo", listed["load_id"]).out
    assert cli("load", "list", "--json").json == []
    assert cli("load", "trips", "absent.csv").code == 2
