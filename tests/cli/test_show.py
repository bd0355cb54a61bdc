import csv
import datetime as dt
import io
from dataclasses import replace

import geopandas
import pytest
from rich.cells import cell_len
from sqlalchemy import inspect

from lastmile.cli.plan_text import print_plan_summary
from lastmile.store.plans.outcomes import save_outcomes
from tests.support.published import DATE, FORMULA, MARKUP, OUTCOMES, STATIONS, crowded_plan, example_plan, publish


@pytest.fixture(autouse=True)
def _two_versions(engine, make_settings):
    make_settings(timezone="America/Los_Angeles")
    with engine.begin() as connection:
        publish(connection, example_plan("van"))
        publish(connection, example_plan("staff"))
        publish(connection, example_plan("autonomous", date=DATE + dt.timedelta(days=100)))


def test_show_json_gives_local_times_with_offset(cli):
    plan = cli("show", DATE, "--json").json
    assert (plan["date"], plan["version"], plan["mode"]) == ("2026-09-01", 2, "staff")
    assert plan["distribution"] == {"007": 6, "5379.10": 0, "NA": 4, "D": 2}
    assert (plan["expected"]["served"], plan["ranges"]["doing_nothing"]["served"]) == (90, [56, 84])
    assert plan["tasks"][0] == {
        "kind": "relocation", "at": "2026-09-01T07:30:00-07:00", "from": "007", "to": "5379.10", "staff": ["B"],
        "id": "20260901-3", "state": "open",
    }  # fmt: skip
    assert cli("show", DATE, "--json", "--version", 1).json["tasks"][0] == {
        "kind": "van_stop", "at": "2026-09-01T08:00:00-07:00", "station": "007", "target": 0, "staff": ["A"],
        "limit": None, "expected_change": None, "expected_load": None, "leave_at": None,
        "expected_at": "2026-09-01T08:00:00-07:00", "id": "20260901-1", "state": "open",
        "swap": 0, "collect": 0, "expected_swaps": 0, "expected_collections": 0,
    }  # fmt: skip
    driverless = cli("show", "2026-12-10", "--json").json["tasks"][0]
    assert (driverless["at"], driverless["staff"]) == ("2026-12-10T06:40:00-08:00", [])


def test_show_prints_names_as_text(cli):
    shown = cli("show", DATE).out
    assert MARKUP in shown
    assert "\x1b" not in shown
    assert "Overnight: Move 3 vehicles" in shown
    assert 'The last trip is "old"' in shown
    assert "Person C: Tue 1 Sep 10:00 to 15:00, no tasks" in shown


def test_a_summary_cuts_a_long_warning_that_show_has_whole(cli, engine, capsys):
    wordy = example_plan(warnings=("so " * 200 + "on",))
    with engine.begin() as connection:
        publish(connection, wordy)
    print_plan_summary(wordy)
    assert capsys.readouterr().out.count(" so ") < 70
    assert "so on" in " ".join(cli("show", DATE).out.split())


@pytest.mark.parametrize("mode", ["staff", "van"])
def test_show_fits_80_columns(cli, engine, monkeypatch, mode):
    monkeypatch.setenv("COLUMNS", "80")
    plan = crowded_plan(mode, tasks_each=3, stations=12)
    long_named = (replace(plan.stations[0], name="中央駅" * 20), *plan.stations[1:])
    with engine.begin() as connection:
        publish(connection, replace(plan, stations=long_named, proposal=replace(plan.proposal, warnings=("so " * 60,))))
    lines = cli("show", DATE).out.splitlines()
    assert max(map(cell_len, lines)) <= 80
    assert any("06:05" in line and "Old Market Street at Pier 7" in line for line in lines)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["show", "2026-09-02"], "lastmile plan --date 2026-09-02"),
        (["show", "tomorrow"], "YYYY-MM-DD"),
        (["plan", "--date", "0001-01-01"], "Check its year"),
        (["restore", "--date", DATE, "--at", "9999-12-31T23:59"], "Check its year"),
        (["show", DATE, "--version", 10**30], "from 1 to 2"),
        (["report", "2026-09-02"], "no plan for 2026-09-02"),
        (["report", DATE, "--output", "."], "Cannot write ."),
        (["report", DATE, "--output", "lastmile.toml/report.html"], "Cannot write lastmile.toml/report.html"),
        (["export", "plan_task"], "Did you mean plan_tasks?"),
        (["export", "lastmile_core.plans"], "no view"),
        (["export", 'plans"; DROP SCHEMA lastmile CASCADE; --'], "no view"),
        (["export", "travel_times", "--date", DATE], "not kept by day"),
        (["export", "plans", "--geojson"], "--date"),
    ],
)
def test_bad_requests_get_a_remedy(cli, arguments, message):
    finished = cli(*arguments)
    assert (finished.code, finished.out) == (2, "")
    assert message in finished.err


def test_report_writes_each_version_beside_the_settings(cli, engine, tmp_path):
    with engine.begin() as connection:
        save_outcomes(connection, DATE, 1, OUTCOMES)
    current = tmp_path / "reports" / "2026-09-01.html"
    old = tmp_path / "reports" / "2026-09-01-v1.html"
    assert cli("report", DATE).out == f"{current}\n"
    assert cli("report", DATE, "--version", 1, "--json").json == {"path": str(old)}
    assert set(current.parent.iterdir()) == {current, old}
    for phrase in ("The current plan for this day is version 2", "Plan against outcome", "Driver A, van 1"):
        assert phrase in old.read_text()
        assert phrase not in current.read_text()


def test_report_writes_through_a_link(cli, tmp_path):
    (tmp_path / "latest.html").symlink_to("site/index.html")
    assert cli("report", DATE, "--output", "latest.html").code == 0
    assert "Run sheet: Person B" in (tmp_path / "site" / "index.html").read_text()


def test_export_keeps_names_text_and_numbers_numbers(cli):
    rows = list(csv.DictReader(io.StringIO(cli("export", "plan_distribution", "--date", DATE).out)))
    assert [row["station_id"] for row in rows] == ["007", "5379.10", "D", "NA"]
    assert (rows[0]["lon"], rows[0]["depot"], rows[0]["version"]) == ("-122.39", "false", "2")
    assert rows[1]["station_name"] == MARKUP
    assert rows[3]["station_name"] == "'" + FORMULA.replace("\x1b", " ")


def test_export_gives_each_day_its_own_offset(cli):
    rows = list(csv.DictReader(io.StringIO(cli("export", "plan_tasks").out)))
    assert (rows[0]["starts_at"], rows[0]["person"]) == ("2026-09-01T07:30:00-07:00", "B")
    assert (rows[-1]["starts_at"], rows[-1]["person"]) == ("2026-12-10T06:40:00-08:00", "")


def test_every_view_exports_as_csv_and_as_json(cli, engine):
    for view in inspect(engine).get_view_names("lastmile"):
        header, *rows = csv.reader(io.StringIO(cli("export", view).out))
        assert header == [column["name"] for column in inspect(engine).get_columns(view, "lastmile")]
        assert [list(row) for row in cli("export", view, "--json").json] == [header] * len(rows)


def test_a_gis_reads_the_geojson(cli):
    features = geopandas.read_file(io.BytesIO(cli("export", "plans", "--date", DATE, "--geojson").out.encode()))
    assert list(zip(features["kind"], features.geom_type, strict=True)) == [
        *[("station", "Point")] * 4,
        *[("overnight_move", "LineString")] * 2,
        ("relocation", "LineString"),
        *[("staff_car", "LineString")] * 2,
    ]
    assert list(features["name"][:4]) == [station.name for station in STATIONS]
    assert list(features.geometry[6].coords) == [(-122.39, 37.79), (-122.41, 37.78)]
