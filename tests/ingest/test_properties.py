"""Seeded properties of the readers: what is written comes back, and damage never goes unaccounted."""

import csv
import datetime as dt
import gzip
import io
import json
from contextlib import suppress
from unittest.mock import patch
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile.domain.text import one_line
from lastmile.errors import InputError
from lastmile.ingest.formats import delimited
from lastmile.ingest.records.stations import read_stations
from lastmile.ingest.records.status.reader import StatusReader
from tests.support.reading import HEADER, csv_text, read_trip_file, settings_for, workbook, write, zipped

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=50)

FORMATS = ("%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%d %b %Y %I:%M:%S %p", "%Y%m%dT%H%M%S%z")
names = st.text('abé駅 ,;\t|"\n', max_size=6).map(lambda middle: f"S{middle}x")
moments = st.datetimes(dt.datetime(2001, 1, 1), dt.datetime(2060, 1, 1)).map(lambda m: m.replace(microsecond=0, fold=0))
trips = st.lists(st.tuples(moments, st.integers(0, 10**6), names, names), min_size=1, max_size=12)
dialects = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "lineterminator": st.sampled_from(["\n", "\r\n"]),
        "quoting": st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    }
)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def saved(rows, dialect, encoding):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue().encode(encoding)


@seeded
@given(trips, dialects, encodings, st.sampled_from(FORMATS), st.sampled_from([60, 10**6]))
def test_trips_and_their_lines_come_back(folder, trips, dialect, encoding, time_format, chunk):
    spans = [(start, start + dt.timedelta(seconds=seconds), *stations) for start, seconds, *stations in trips]
    rows = [[f"{time.replace(tzinfo=dt.UTC):{time_format}}" for time in span[:2]] + list(span[2:]) for span in spans]
    with patch.object(delimited, "CHUNK_CHARACTERS", chunk):
        read = read_trip_file(folder, saved([HEADER.split(","), *rows], dialect, encoding), date_order="dmy")
    assert read.trips == [tuple(one_line(str(part)) for part in span) for span in spans]
    assert read.lines == [2 + row + sum("".join(cells).count("\n") for cells in rows[:row]) for row in range(len(rows))]


@seeded
@given(
    st.sampled_from([("Europe/Oslo", 3, 28, 1), ("Europe/Oslo", 10, 31, 1), ("Australia/Lord_Howe", 4, 3, 15)]),
    st.lists(st.tuples(st.integers(-150, 150), st.integers(0, 200)), min_size=1, max_size=20),
)
def test_trips_across_a_clock_change_keep_their_stated_length(folder, change, trips):
    city, month, day, hour = change
    zone = ZoneInfo(city)
    moment = dt.datetime(2027, month, day, hour, tzinfo=dt.UTC)

    def local(minutes):
        return (moment + dt.timedelta(minutes=minutes)).astimezone(zone).replace(tzinfo=None)

    rows = [f"{local(start)},{local(start + minutes)},A,B,{minutes}" for start, minutes in trips]
    read = read_trip_file(folder, csv_text(*rows, header=f"{HEADER},duration_min"), zone.key)
    lengths = [dt.datetime.fromisoformat(trip.end) - dt.datetime.fromisoformat(trip.start) for trip in read.trips]
    assert lengths == [dt.timedelta(minutes=minutes) for _, minutes in trips]


@seeded
@given(st.lists(st.text('0123-: ,"Aé/', min_size=1, max_size=40).map(lambda junk: f"x{junk}"), max_size=8))
def test_junk_rows_are_all_accounted_for_and_harm_no_other(folder, junk):
    good = "2027-03-15 08:05,2027-03-15 08:25,A,B"
    read = read_trip_file(folder, csv_text(good, *(row for line in junk for row in (line, good))))
    assert sorted(read.rejected) == list(range(3, 2 * len(junk) + 2, 2))
    assert read.lines == list(range(2, 2 * len(junk) + 3, 2))


@seeded
@given(
    st.dictionaries(names.map(one_line), st.tuples(st.floats(59, 60), st.integers(0, 999)), min_size=1),
    dialects,
    encodings,
)
def test_stations_come_back(folder, stations, dialect, encoding):
    rows = [[name, str(lat).replace(".", ","), "10,75", spaces] for name, (lat, spaces) in stations.items()]
    path = write(folder, saved([["Station", "Latitude", "Longitude", "Racks"], *rows], dialect, encoding))
    read = read_stations(path, settings_for()).stations
    assert {station.id: (station.lat, station.capacity) for station in read} == stations


TRIP_TEXT = csv_text(
    *(f'15/03/2027 08:0{n},2027-03-15T08:25Z,"A {n}",B,60' for n in range(6)), header=f"{HEADER},duration"
)
STATION = {"station_id": "1", "name": [{"text": "A"}], "lat": 1.5, "lon": 2.5, "capacity": 3, "num_bikes_available": 1}
FEATURE = {"geometry": {"type": "Point", "coordinates": [1.5, 2.5]}, "properties": {"name": "A", "docks": 3}}
SAMPLES = (
    TRIP_TEXT.encode(),
    gzip.compress(TRIP_TEXT.encode(), mtime=0),
    zipped({"a.csv": TRIP_TEXT}),
    workbook(a=[line.split(",") for line in TRIP_TEXT.splitlines()]),
    b"id,name,lat,lon,docks,opened,bikes,time\n1,A,1.5,2.5,3,01/02/2027,2,2027-03-15 08:00\n",
    json.dumps({"last_updated": 1805108700, "data": {"stations": [STATION]}}).encode(),
    json.dumps({"features": [FEATURE]}).encode(),
)


@settings(seeded, max_examples=120)
@given(
    st.sampled_from(SAMPLES), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3)), max_size=3)
)
def test_damaged_bytes_give_sound_values_or_a_refusal(folder, content, damage):
    for share, removed, inserted in damage:
        position = int(share * len(content))
        content = content[:position] + inserted + content[position + removed :]
    with suppress(InputError):
        assert all(trip.start <= trip.end for trip in read_trip_file(folder, content).trips)
    with suppress(InputError):
        stations = read_stations(write(folder, content), settings_for()).stations
        assert all(station.point.is_on_earth for station in stations)
    with suppress(InputError):
        tables = StatusReader(settings_for()).tables(write(folder, content))
        assert all(table.reports.vehicles.min() >= 0 for table in tables)
