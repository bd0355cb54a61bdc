"""Fuzzing the readers with mutated samples. The tests run a few hundred seeded cases; for a long run:

    python -m tests.support.fuzzing --minutes 5 [READER...]

Each check takes a text, and asserts what must hold whatever that is.
"""

import argparse
import csv
import datetime as dt
import io
import json
import logging
import math
import random
import re
import tempfile
import time
import traceback
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch
from zoneinfo import ZoneInfo

import pyarrow as pa

from lastmile.errors import InputError
from lastmile.ingest.batch import SPACES
from lastmile.ingest.formats import delimited, json_values
from lastmile.ingest.formats.files import PlainFile
from lastmile.ingest.formats.tables import open_tables
from lastmile.ingest.records.stations import read_stations
from lastmile.ingest.records.status.reader import StatusReader
from lastmile.ingest.values.clock_changes import to_instants
from lastmile.ingest.values.coordinates import parse_degrees, parse_point
from lastmile.ingest.values.durations import DurationReader
from lastmile.ingest.values.numbers import parse_count, parse_number, parse_numbers, restore_ids
from lastmile.ingest.values.times import as_datetime, parse_times
from tests.support.reading import read_trip_file, settings_for, write

ZONE = ZoneInfo("Europe/Oslo")
SETTINGS = settings_for(ZONE.key)
SLOW_SECONDS = 2
PIECES = [
    *"0123456789.,;:-+/ \t\n\r\"'|()[]{}eETZ%\\\0\x1a\xa0\ufeff\u2212\u0663\uff15\u00b2\u00bd°é年時\u0130\U0001d7d8",
    *("00", "99", "24:00", "60", "1e999", "nan", "inf", "null", "true", "PM", "UTC", "\\ud800", '""', "''", "9" * 30),
]
STATION = {"station_id": "1", "name": [{"text": "A"}, {"text": "B"}], "lat": 59.5, "lon": 10.5, "capacity": 3}
TRIP = {"start": {"time": "2027-03-15T08:00Z", "station": 1}, "end_station": "B", "duration": 600, "bike": None}
FEATURE = {"geometry": {"type": "Point", "coordinates": [10.5, 59.5]}, "properties": {"name": "A", "docks": 3}}


def check_time(text, folder):
    """Neighbours do not change a time's reading, and ISO 8601 reads as Python reads it."""
    readings = []
    for column in ([text], ["1/2/27 8:05", text, "2027年3月15日"]):
        instants = to_instants(parse_times(pa.array(column), ZONE), "dmy", ZONE)
        row = column.index(text)
        readings.append(as_datetime(instants.by_old_clock[row]) if instants.is_readable[row] else None)
    assert readings[0] == readings[1]
    if readings[0] and re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[-+]\d\d:\d\d)?", text):
        with suppress(ValueError):
            expected = dt.datetime.fromisoformat(text)
            assert readings[0].timestamp() == expected.replace(tzinfo=expected.tzinfo or ZONE).timestamp()


def check_number(text, folder):
    """A plain number reads as Python reads it, in a cell and in a column, and nothing reads as infinite."""
    number = parse_number(text)
    (in_column,) = parse_numbers(pa.array([text]))
    assert not math.isinf(number)
    assert not math.isinf(in_column)
    if re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]{1,15})?", text):
        assert number == in_column == float(text)
    assert 0 <= (parse_count(text) or 0) <= 100_000
    assert len(restore_ids([text])) == 1
    for unit in ("seconds", "hours"):
        DurationReader(unit).seconds(pa.array([text, "5"]))


def check_point(text, folder):
    """A point is whole or unreadable, and two plain numbers are read as they stand."""
    point = parse_point(text)
    assert math.isnan(point.lat) == math.isnan(point.lon)
    if plain := re.fullmatch(r"\(?(-?[0-9]{1,3}\.[0-9]{1,20}), ?(-?[0-9]{1,3}\.[0-9]{1,20})\)?", text):
        assert point == tuple(map(float, plain.groups()))
    assert not math.isinf(parse_degrees(text))


def check_delimited(text, folder):
    """Rows and lines do not depend on where chunks end, and well-formed rows read as `csv` reads them."""
    content = f"a,b,c\n{text}"
    whole, chunked = (_rows(content, folder, delimited, size) for size in (10**6, 9))
    try:
        expected = list(csv.reader(io.StringIO(content, newline=None), strict=True))
    except csv.Error:
        return
    written = io.StringIO()
    csv.writer(written, lineterminator="\n").writerows(expected)
    has_plain_rows = all(len(row) == 3 and row[0].isalnum() for row in expected)
    is_plain = has_plain_rows and not re.search("[\0\x1a']", text)
    if is_plain and written.getvalue() == content and content.count("\n") < delimited.MAX_LINES_PER_ROW:
        assert whole == chunked
        assert [row for _, row in whole] == [[cell.strip(SPACES) for cell in row] for row in expected[1:]]


def check_json(text, folder):
    """A list reads the same in any chunks, and has the records that `json` finds."""
    whole, chunked = (_rows(text, folder, json_values, size) for size in (10**6, 50))
    with suppress(ValueError, RecursionError):
        records = json.loads(text)
        if isinstance(records, list) and records and isinstance(records[0], dict):
            assert whole == chunked
            assert whole is not None
    check_records(text, folder)


def check_records(text, folder):
    """Any file gives sound trips, stations and status, or a refusal."""
    with suppress(InputError):
        assert all(trip.start <= trip.end for trip in read_trip_file(folder, text, ZONE.key, listed={"A", "B"}).trips)
    with suppress(InputError):
        stations = read_stations(write(folder, text), SETTINGS).stations
        for station in stations:
            assert station.point.is_on_earth
            assert station.id
            assert "\0" not in station.id + station.name
    with suppress(InputError):
        assert all((table.reports.vehicles >= 0).all() for table in StatusReader(SETTINGS).tables(write(folder, text)))


# For each reader, its check and then the samples to mutate.
READERS = {
    "times": (
        check_time,
        *("2027-10-31 02:30:15.25", "2027-03-15T08:05+01:00", "15/03/2027 8:05 PM", "Mon, 15 Mar 2027 08:05 CET"),
        *("1805097900.5", "46461.33", "2027年3月15日 午後8時5分", "20270315T080500Z"),
    ),
    "numbers": (check_number, "1,204.5", "-12", "1 000", '="007"', "1.5e+03", "12 docks", "PT17M1S", "1 day, 0:17:01"),
    "points": (
        check_point,
        *("(59.91, 10.75)", "POINT (10.75 59.91)", "59°54'36\"N 10°45'E", "59,91; 10,75", "{'lng': 10.7, 'lat': 59.9}"),
    ),
    "delimited": (
        check_delimited,
        '1,"x, y",3\n4,"two\nlines",6\n7,"a ""b""",9\n',
        "1,2,3\n" * 4,
        "'1','x, y','3'\n" * 2,
    ),
    "json": (
        check_json,
        json.dumps([TRIP] * 2),
        f"{json.dumps(TRIP)}\n" * 3,
        json.dumps({"last_updated": 1805108700, "data": {"stations": [STATION | {"num_bikes_available": 1}]}}),
        json.dumps({"features": [FEATURE]}),
        json.dumps({"result": [{"id": 1, "position": [59.5, 10.5], "docks": 3}]}),
    ),
    "records": (
        check_records,
        "start,end,from,to,duration,bike\n15/03/2027 08:00,2027-03-15T08:00Z,A,B,451,7\n1/3/27 9:00,,B,A,1:00:00,7\n",
        "siku;saa;muda;kutoka;hadi\n2027-03-15;08:05;08:25;A;B\n2027-03-15;09:05;09:25;B;A\n",
        'id,name,location,docks,status,opened\n1,A,"(59.5, 10.5)",3,open,01/13/2027\n2,B,"(59.6, 10.6)",4,closed,\n',
        "station,p,q,koko,bikes,time\nA,59.51,10.51,3,2,2027-03-15 08:00\nA,59.51,10.51,3,1,2027-03-15 09:00\n",
    ),
}


def mutated(samples, chance):
    """One of the samples, with a few pieces inserted or replaced at random places."""
    text = chance.choice(samples)
    for _ in range(chance.choice([1, 1, 2, 3, 6])):
        start = chance.randint(0, len(text))
        other = chance.choice(samples)
        spliced = other[chance.randint(0, len(other)) :][: chance.randint(1, 30)]
        piece = chance.choice([chance.choice(PIECES)] * 4 + [str(chance.randint(0, 9))] * 2 + ["", spliced])
        repeats = chance.choice([1] * 30 + [2, 400])
        removed = chance.choice([0, 1, 1, 4])
        text = text[:start] + piece * repeats + text[start + removed :]
    return text


def run_case(reader, seed, folder):
    check, *samples = READERS[reader]
    text = mutated(samples, random.Random(seed))
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            check(text, folder)
    except Exception as error:
        error.add_note(f"{reader}, seed {seed}: {text[:500]!r}")
        raise


def _rows(text, folder, module, chunk_characters):
    """Each row with its line, or None for a refusal."""
    file = PlainFile("fuzzed", write(folder, text))
    with patch.object(module, "CHUNK_CHARACTERS", chunk_characters), suppress(InputError):
        batches = [
            table.whole() for table in open_tables(file, lambda header: list(header) == ["a", "b", "c"], SETTINGS)
        ]
        return [(batch.lines[row], batch.row(row)) for batch in batches for row in range(len(batch))]
    return None


def _run_for(reader, minutes, folder):
    """Fuzz one reader for some minutes, and return its kinds of failure. Each kind is shown once."""
    deadline = time.process_time() + 60 * minutes
    failures = set()
    for seed in count():
        started = time.process_time()
        if started > deadline:
            print(f"{reader}: {seed:,} cases, {len(failures)} kinds of failure", flush=True)
            return failures
        try:
            run_case(reader, seed, folder)
            if time.process_time() - started > SLOW_SECONDS:
                raise TimeoutError(f"{reader}, seed {seed} is slow")
        except Exception as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            kind = (type(error), last.filename, last.lineno)
            if kind not in failures:
                failures.add(kind)
                traceback.print_exception(error, limit=-3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("readers", nargs="*", default=list(READERS))
    parser.add_argument("--minutes", type=float, default=5, help="Of processor time, for each reader.")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        failed = [reader for reader in options.readers if _run_for(reader, options.minutes, Path(scratch))]
    raise SystemExit(bool(failed))
