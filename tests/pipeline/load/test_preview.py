"""Seeing a reading before it is stored, and its warnings afterwards."""

import json
import logging
import subprocess
import sys
import threading

import pytest

import lastmile
from lastmile.pipeline.load.warnings import collected_warnings
from tests.support.reading import write
from tests.support.town import rows

STATIONS = "id,name,lat,lon,docks,colour\nA,Érable,35.6,139.7,5,red\nB,Birch,35.7,139.7,5,red"
# For each kind: a file, one of its headers, what that is read as, and part of its first row.
FILES = {
    "stations": (STATIONS, "docks", "capacity", {"id": "A", "capacity": 5}),
    "trips": (
        "Departure,Return,From station,To station\n2024-06-11 08:00,2024-06-11 08:10,Birch,A",
        "Return",
        "ended_at",
        {"started_at": "2024-06-11T08:00:00+09:00", "origin": "B"},
    ),
    "status": (
        "station,bikes,time\nBirch,3,2024-06-11 08:00",
        "bikes",
        "vehicles",
        {"station_id": "B", "vehicles": 3, "free_spaces": None},
    ),
    "weather": (
        "date,max_temp_f,rain\n2024-06-11,68,1",
        "rain",
        "precipitation",
        {"date": "2024-06-11", "max_temperature_c": 20, "precipitation_mm": 25.4},
    ),
    "events": (
        "at,event,station,until\n2024-06-11 08:00,closed,A,09:00",
        "station",
        "station_id",
        {"until": "2024-06-11T09:00:00+09:00"},
    ),
}
STORED = "SELECT (SELECT count(*) FROM lastmile.loads), (SELECT count(*) FROM lastmile.events)"


@pytest.fixture
def operator(database_url, make_settings, tmp_path, monkeypatch):
    monkeypatch.setenv("LASTMILE_DATABASE_URL", database_url)
    monkeypatch.chdir(tmp_path)
    make_settings()
    operator = lastmile.Operator()
    operator.load_stations(write(tmp_path, STATIONS.replace(",5,", ",9,"), "list.csv"))
    return operator


def test_a_dry_run_shows_the_reading_and_stores_nothing(operator, engine, cli, tmp_path):
    for kind, (content, header, role, first_row) in FILES.items():
        path = write(tmp_path, content)
        result = getattr(operator, f"load_{kind}")(path, dry_run=True)
        [table] = result["tables"]
        assert {"header": header, "read_as": role} in table["columns"]
        assert first_row.items() <= table["first_rows"][0].items()
        assert json.loads(cli("load", kind, path, "--dry-run", "--json").out) == result
        assert [header, role] in [line.split() for line in cli("load", kind, path, "--dry-run").out.splitlines()]
    assert rows(engine, STORED) == [(1, 0)]


def test_python_gets_the_warnings_of_the_shell(operator, cli, tmp_path):
    path = write(tmp_path, "station,bikes,ebikes\nA,3,1\nB,2,0")
    warnings = operator.load_status(path)["warnings"]
    shell = cli("load", "status", path, "--json")
    assert len(warnings) == 2
    assert warnings == json.loads(shell.out)["warnings"]
    assert all(f"Warning: {warning}" in shell.err for warning in warnings)


def test_warnings_from_the_middle_of_a_trip_file_are_returned(operator, tmp_path):
    path = write(tmp_path, FILES["trips"][0] + "\n2024-06-11 08:00,2024-06-11 08:10,,A")
    assert "blank_station" in operator.load_trips(path)["warnings"][0]


def test_another_threads_warnings_are_not_collected():
    with collected_warnings() as warnings:
        thread = threading.Thread(target=logging.getLogger("lastmile.other").warning, args=["elsewhere"])
        thread.start()
        thread.join()
    assert warnings == []


def test_a_long_list_of_loads_shows_the_latest_of_each_kind(operator, engine, cli):
    with engine.begin() as connection:
        polls = "SELECT 'status', 'poll-' || number, '' FROM generate_series(1, 600) AS number"
        connection.exec_driver_sql(f"INSERT INTO lastmile_core.loads (kind, file, digest) {polls}")
    latest = cli("load", "list").out
    assert ("list.csv" in latest, latest.count("poll-"), "poll-600" in latest) == (True, 100, True)
    assert "500 older loads are left out" in latest
    assert cli("load", "list", "--all").out.count("poll-") == 600
    assert len(json.loads(cli("load", "list", "--json").out)) == 601


def test_an_export_is_utf_8_in_any_locale(operator, monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    command = [sys.executable, "-c", "from lastmile.cli import main; main()", "export", "stations"]
    assert "Érable" in subprocess.run(command, capture_output=True, check=True).stdout.decode()
