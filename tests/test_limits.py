"""Input beyond each stated limit is refused by name, in a process with little memory and processor time."""

import gzip
import io
import json
import os
import resource
import subprocess
import sys
import zipfile

import pytest

from lastmile.store.history import stations
from tests.support.reading import HEADER, csv_text, workbook, write, zipped
from tests.support.town import LAST_DAY, TERMS, load_town

MEMORY_BYTES, PROCESSOR_SECONDS = 2 << 30, 30
TRIP = "2027-03-15 08:05,2027-03-15 08:25,A,B"


def far_row():
    with zipfile.ZipFile(io.BytesIO(workbook(a=[HEADER.split(","), TRIP.split(",")]))) as book:
        return zipped(
            {name: book.read(name).replace(b'<row r="2"', b'<row r="2000000000"') for name in book.namelist()}
        )


def many_stations():
    return csv_text(*(f"{n},S{n},59.9,10.7,5" for n in range(100_000)), header="id,name,lat,lon,capacity")


CASES = {
    "stations": ("load stations input", many_stations, "limit of 20,000 stations"),
    "instance": ("solve input", lambda: gzip.compress(b" " * 10**7) * 500, "limit of 200,000,000 bytes"),
    "days": ("backfill --from 2025-01-01 --to 3024-12-31", bytes, "limit of 3,660"),
    "sheet rows": ("load trips input", far_row, "limit of 1,048,576"),
    "keys": ("load stations input", lambda: json.dumps([{f"k{n}": 1} for n in range(280_000)]), "limit is 1,000"),
    "members": ("load trips input", lambda: zipped({f"{n}.csv": csv_text(TRIP) for n in range(10_050)}), "of 10,000"),
}


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (PROCESSOR_SECONDS, PROCESSOR_SECONDS))


def refusal(command, folder, **variables):
    arguments = [sys.executable, "-m", "lastmile", *command.split()]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | variables
    done = subprocess.run(arguments, cwd=folder, env=environment, preexec_fn=cap, capture_output=True, text=True)
    assert done.returncode == 2, done.stderr
    return done.stderr


@pytest.mark.system
@pytest.mark.parametrize("case", CASES)
def test_input_beyond_a_limit(case, make_settings, database_url, tmp_path):
    command, content, limit = CASES[case]
    make_settings()
    write(tmp_path, content(), "input")
    assert limit in refusal(command, tmp_path, LASTMILE_DATABASE_URL=database_url)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a = " + "[" * 50_000 + "]" * 50_000, "line 1 nests deeper than the limit of 20"),
        ("a = " + "{a=" * 50_000, "nests deeper"),
        ("a." * 400_000 + "a = 1", "nests deeper"),
        ("a = " + "9" * 5_000, "too large to read"),
        ("#" * 3_000_000, "limit of 2,000,000 bytes"),
    ],
    ids=["lists", "tables", "dotted keys", "digits", "size"],
)
def test_settings_beyond_a_limit(tmp_path, text, limit):
    write(tmp_path, text, "lastmile.toml")
    assert limit in refusal("load list", tmp_path)


def test_more_open_stations_than_one_plan_can_have(cli, engine, make_settings, monkeypatch):
    load_town(engine, make_settings(**TERMS))
    monkeypatch.setattr(stations, "MAX_OPEN_STATIONS", 5)
    refused = cli("plan", "--date", LAST_DAY)
    assert (refused.code, "more than the limit of 5 for one plan" in refused.err) == (2, True)
