"""The crews file, as a spreadsheet saves it."""

import datetime as dt

import pytest

from lastmile.errors import InputError
from lastmile.ingest.records.crews import read_crews
from tests.support.reading import settings_for


def report_of(folder, free_at, station="70", **ingest):
    file = folder / "crews.csv"
    file.write_text(f"name,station_id,free_at,load\nA,{station},{free_at},12.0\n")
    (report,) = read_crews(file, settings_for("Europe/Oslo", **ingest))
    return report


@pytest.mark.parametrize(
    "written",
    [
        "2027-03-15T12:10",
        "2027-03-15 12:10:00.000000",
        "15/03/2027 12:10",
        "3/15/2027 12:10 PM",
        "15.03.2027 12:10",
        "15 Mar 2027 12:10",
        "46461.5069444444",
    ],
)
def test_a_time_is_read_however_it_is_spelled(tmp_path, written):
    assert report_of(tmp_path, written).free_at == dt.datetime(2027, 3, 15, 11, 10, tzinfo=dt.UTC)


def test_an_offset_overrules_the_local_zone(tmp_path):
    assert report_of(tmp_path, "2027-03-15T12:10+05:30").free_at == dt.datetime(2027, 3, 15, 6, 40, tzinfo=dt.UTC)


def test_a_date_that_reads_both_ways_needs_the_order(tmp_path):
    with pytest.raises(InputError, match=r"line 2: free_at is '01/03/2027 12:10'.*ingest\.date_order"):
        report_of(tmp_path, "01/03/2027 12:10")
    assert report_of(tmp_path, "01/03/2027 12:10", date_order="mdy").free_at.date() == dt.date(2027, 1, 3)


@pytest.mark.parametrize(
    ("written", "replan_at", "meant"),
    [
        ("23:55", "2027-03-15T00:05", "2027-03-14T23:55+01:00"),
        ("2027-10-31T02:20", "2027-10-31T02:10+02:00", "2027-10-31T02:20+02:00"),
        ("2027-10-31T02:20", "2027-10-31T02:10+01:00", "2027-10-31T02:20+01:00"),
    ],
)
def test_a_time_means_the_moment_nearest_to_the_replan(written, replan_at, meant):
    crew = {"name": "A", "station_id": "70", "free_at": written}
    (report,) = read_crews([crew], settings_for("Europe/Oslo"), dt.datetime.fromisoformat(replan_at))
    assert report.free_at == dt.datetime.fromisoformat(meant)


@pytest.mark.parametrize("written", ["2027-03-15", "0001-01-01 12:10", "2027-02-30 12:10", "25:10"])
def test_what_is_no_whole_time_is_refused(tmp_path, written):
    with pytest.raises(InputError, match="Write it as YYYY-MM-DDTHH:MM"):
        report_of(tmp_path, written)


def test_numbers_saved_with_a_point_are_whole(tmp_path):
    report = report_of(tmp_path, "2027-03-15T12:10", station="70.0")
    assert (report.station, report.load) == ("70", 12)
