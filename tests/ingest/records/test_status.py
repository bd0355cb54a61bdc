import datetime as dt
import json

import pandas as pd
import pytest

from lastmile.domain.status.reports import RETURNING, as_moment
from lastmile.ingest.records.status.reader import StatusReader
from tests.support.reading import csv_text, settings_for, write, zipped

MOMENT = dt.datetime(2027, 3, 15, 11, 5, tzinfo=dt.UTC)
# In UTC. Oslo is an hour ahead.
NOON = "2024-03-15 11:00:00"
LATER = "2024-03-15 11:15:00"


def read(path, **ingest):
    reader = StatusReader(settings_for("Europe/Oslo", **ingest))
    return list(reader.tables(path)), reader.refusals


def table_of(folder, content, **ingest):
    [table], refusals = read(write(folder, content), **ingest)
    assert not refusals
    assert table.rows == table.rows_of_report.sum() + table.repeats + len(table.rejected)
    return table


def reports(table, columns=1):
    """Each report as its station, its time in UTC, and the first columns of its state."""
    rows = zip(table.reports.place, table.reports.second, table.reports.state.tolist(), strict=True)
    return [(table.places[place].label, str(as_moment(at))[:19], *state[:columns]) for place, at, state in rows]


def rejected(table):
    return sorted(table.rejected.itertuples(index=False, name=None))


def gbfs(*stations, updated=1805108700):
    return json.dumps({"last_updated": updated, "data": {"stations": stations}})


@pytest.mark.parametrize(
    "content",
    [
        gbfs({"station_id": 1, "num_bikes_available": 2, "last_reported": -5}),
        gbfs({"station_id": 1, "numBikesAvailable": 2}),
        gbfs({"station_id": 1, "num_cars_available": 2}),
        gbfs({"station_id": "1", "num_vehicles_available": 2}, updated="2027-03-15T12:05:00+01:00"),
        gbfs({"station_id": "1", "num_bikes_available": 2, "last_reported": 1805108700000}, updated=-1),
        csv_text("1,2,2027-03-15T12:05:00+01:00", header="station_id,vehicles,last_reported"),
        csv_text("1,a,15.03.2027,12:05", "1,b,15.03.2027,12:00", header="station,vehicle_id,date,time"),
    ],
)
def test_a_snapshot(tmp_path, content):
    assert reports(table_of(tmp_path, content)) == [("1", str(MOMENT)[:19], 2)]


def test_faulty_counts_and_totals_are_set_aside(tmp_path):
    table = table_of(tmp_path, csv_text("1,2", "2,0", "3,-1", "Total,2", header="station,cars"))
    assert [(station, count) for station, _, count in reports(table)] == [("1", 2), ("2", 0)]
    assert (table.is_dated, rejected(table)) == (False, [(4, "unreadable_count"), (5, "total_row")])


def test_gbfs_gives_spaces_faults_and_flags(tmp_path):
    counts = {"num_bikes_available": 1, "num_docks_available": 2, "num_bikes_disabled": 3, "num_docks_disabled": 4}
    station = {"station_id": "A", **counts, "is_installed": 1, "is_renting": False, "is_returning": True}
    assert reports(table_of(tmp_path, gbfs(station)), 8)[0][2:] == (1, 2, 3, 4, -1, 1, 0, 1)


def parquet(**columns):
    return pd.DataFrame(columns).to_parquet()


def snapshots():
    return [
        gbfs({"station_id": "7", "num_bikes_available": bikes, "num_docks_available": docks}, updated=at)
        for bikes, docks, at in ((2, 9, 1710500400), (0, 11, 1710501300))
    ]


@pytest.mark.parametrize(
    "content",
    [
        csv_text("7,0,11,2024-03-15 12:15", "7,2,9,2024-03-15 12:00", header="station,bikes,free_spaces,time"),
        csv_text(
            "1,7,2024-03-15 07:00:00.557-04,2,9,12",
            "2,7,2024-03-15 07:15:00.2-04,0,11,12",
            header="id,station_id,update,nbBikes,nbEmptyDocks,capacity",
        ),
        csv_text(
            "9,2,7,1710500400,19797,12",
            "11,0,7,1710501300,19797,12",
            header="num_docks_available,num_bikes_available,station_id,last_reported,date,hour",
        ),
        "\n".join(
            json.dumps({"fetched_at_utc": at, "station_id": "7", "bikes_available": bikes, "docks_available": docks})
            for at, bikes, docks in ((NOON, 2, 9), (LATER, 0, 11))
        ),
        parquet(
            station_id=["7", "7"],
            num_bikes_available=[2, 0],
            num_docks_available=[9, 11],
            last_reported=pd.to_datetime(["2024-03-01"] * 2, utc=True),
            poll_ts=pd.to_datetime([NOON, LATER], utc=True),
        ),
        csv_text("7,2,9,2024-03-15 12:00", "7,0,11,2024-03-15 12:15", header="station,bikes,free_docks,whenish"),
        "\n".join(snapshots()),
        zipped({"b.json": snapshots()[0], "a.json": snapshots()[1], "stations.json": gbfs({"station_id": "7"})}),
    ],
    ids=["newest first", "camel case", "epoch", "json lines", "parquet", "a guessed time", "a feed a line", "zip"],
)
def test_a_history(tmp_path, content):
    assert reports(table_of(tmp_path, content), 2) == [("7", NOON, 2, 9), ("7", LATER, 0, 11)]


def test_one_mistyped_year_does_not_date_a_snapshot(tmp_path, caplog):
    rows = "A,10,2024-06-11 23:30", "B,0,2024-06-11 23:28", "C,0,2042-06-11 23:29"
    table = table_of(tmp_path, csv_text(*rows, header="station_id,vehicles,last_reported"))
    assert {at for _, at, _ in reports(table)} == {"2024-06-11 21:30:00"}
    assert "line 4: 2042-06-11 23:29 is far from" in caplog.text


def test_a_history_sets_unreadable_and_stray_times_aside(tmp_path):
    rows = [f"{station},1,2024-06-11 10:{minute}" for minute in (10, 20) for station in "ABC"]
    table = table_of(tmp_path, csv_text(*rows, rows[0], "A,2,soon", "B,3,2025-06-11 10:30", header="id,bikes,time"))
    assert (len(table.reports), table.repeats) == (6, 1)
    assert rejected(table) == [(9, "unreadable_time"), (10, "stray_time")]


def test_the_hour_that_repeats_is_read_in_the_order_of_the_rows(tmp_path):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = [f"A,{count},2024-10-27 {clock}" for count, clock in enumerate(clocks)]
    table = table_of(tmp_path, csv_text(*rows, header="id,bikes,time"))
    assert table.reports.vehicles.tolist() == [0, 1, 2, 3, 4, 5]
    assert set(table.reports.second[1:] - table.reports.second[:-1]) == {1800}


def test_a_history_whose_dates_are_in_doubt_is_refused(tmp_path):
    content = csv_text("A,1,01/02/2024 10:00", "A,2,01/02/2024 10:15", header="id,bikes,time")
    tables, [refusal] = read(write(tmp_path, content))
    assert not tables
    assert "day first or month first" in refusal
    assert reports(table_of(tmp_path, content, date_order="dmy"))[0] == ("A", "2024-02-01 09:00:00", 1)


def test_a_damaged_or_undated_snapshot_does_not_stop_the_others(tmp_path):
    for name, content in zip("abcd", [*snapshots(), '{"data": {"stat', "station,bikes\n7,1"], strict=True):
        write(tmp_path, content, f"{name}.json")
    [table], refusals = read(tmp_path)
    assert (table.name, len(table.reports)) == (tmp_path.name, 2)
    assert "c.json" in refusals[0]
    assert "d.json" in refusals[1]


def test_words_tell_whether_a_station_is_in_service(tmp_path, caplog):
    table = table_of(tmp_path, csv_text("A,1,OPEN", "B,1,CLOSED", "C,1,odd", header="number,available_bikes,status"))
    assert table.reports.state[:, RETURNING].tolist() == [1, 0, -1]
    assert "line 4: 'odd'" in caplog.text


@pytest.mark.parametrize(
    ("header", "row", "is_guess"),
    [
        ("stationId,parkingBikeTotCnt,rackTotCnt", "K1,3,12", False),
        ("StationID,ServiceAvailable,AvailableRentBikes,AvailableReturnBikes", "K1,1,3,9", False),
        ("id,total,bikes_now", "K1,12,3", False),
        ("id,capacity,usable_bikes,colour", "K1,12,3,7", True),
        ("kituo,baiskeli", "K1,3", True),
    ],
)
def test_counts_under_other_headers(tmp_path, caplog, header, row, is_guess):
    [(station, _, vehicles)] = reports(table_of(tmp_path, csv_text(row, header=header)))
    assert (station, vehicles, "a guess" in caplog.text) == ("K1", 3, is_guess)


def test_several_unknown_counts_are_not_guessed_between(tmp_path):
    tables, [refusal] = read(write(tmp_path, csv_text("1,12,3,9,1", header="sno,tot,sbi,bemp,ServiceAvailable")))
    assert not tables
    assert refusal.endswith('vehicles = "sbi"')


def test_local_times_marked_as_utc_in_a_table_but_never_in_gbfs(tmp_path):
    marked = csv_text("1,2,2027-03-15T12:05:00Z", header="station_id,vehicles,last_reported")
    for content in (marked, gbfs({"station_id": 1, "num_bikes_available": 2, "last_reported": 1805108700}, updated=-1)):
        assert as_moment(table_of(tmp_path, content, utc_means_local=True).reports.second[0]) == MOMENT
