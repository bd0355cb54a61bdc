import datetime as dt

import pandas as pd
import pytest

from lastmile.synthetic.city import generate_city
from lastmile.synthetic.files import write_city

FRIDAY = dt.date(2026, 3, 6)


def test_without_settings_the_generated_city_is_studied(cli, tmp_path):
    finished = cli("study", "clusters", "--runs", 2, "--json")

    assert (finished.code, finished.json["demo"]) == (0, True)
    assert finished.json["files"] == [
        f"studies/clusters{ending}" for ending in (".csv", "-runs.csv", ".png", "-map.png")
    ]
    summary = pd.read_csv(tmp_path / "studies/clusters.csv")
    runs = pd.read_csv(tmp_path / "studies/clusters-runs.csv")
    assert summary["value"].tolist() == pytest.approx([record["value"] for record in finished.json["results"]])
    best = summary.query("column == 'Best run'")["value"]
    assert best.tolist() == runs.groupby("clusters")["error_minutes"].min().tolist()
    assert not (tmp_path / ".lastmile").exists()


def test_own_data_is_studied_on_the_weekday_after_the_last_trip(cli, make_settings, tmp_path):
    write_city(generate_city(last_day=FRIDAY, stations=5, spaces=20, fleet=8, days=14, trips_per_weekday=8), tmp_path)
    make_settings(service={"fleet": 8}, relocation={"wage_per_hour": 1000})
    assert cli("load", "stations", "stations.csv").code == cli("load", "trips", "trips.csv").code == 0

    finished = cli("study", "shifts", "--runs", 1, "--time-limit", 1, "--output", "out")

    assert finished.code == 0
    assert finished.out.startswith("Your data on 2026-03-09: 5 stations, 20 spaces, 8 vehicles.")
    assert ["Wages", "0", "11,000", "3,000", "3,000"] in [line.split() for line in finished.out.splitlines()]
    assert (tmp_path / "out/shifts.png").exists()


def test_an_empty_database_points_to_the_demo(cli, make_settings):
    make_settings(service={"fleet": 8})
    finished = cli("study", "premium")
    assert (finished.code, "--demo" in finished.err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["shifts", "--config", "missing.toml"], "No settings at"),
        (["shifts", "--output", "a-file/results"], "Cannot write to a-file/results"),
        (["shifts", "--runs", "0"], "--runs"),
        (["shifts", "--time-limit", "inf"], "--time-limit"),
        (["surge"], "'premium'"),
    ],
)
def test_bad_usage_is_refused_before_any_run(cli, tmp_path, arguments, message):
    (tmp_path / "a-file").touch()
    finished = cli("study", *arguments)
    assert (finished.code, finished.out) == (2, "")
    assert message in finished.err
    assert "Solving" not in finished.err
