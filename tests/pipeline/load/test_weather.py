import datetime as dt
import json
import logging
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

import lastmile
from lastmile.domain.weather import DayWeather
from lastmile.errors import InputError, LastmileError
from lastmile.pipeline.load.feeds import load_weather_feed
from lastmile.pipeline.load.weather import load_weather
from lastmile.store.history.weather import weather_known_at
from tests.support.reading import csv_text, write
from tests.support.town import FIRST_DAY, LAST_DAY, TERMS, load_town, rows

HEADER = "date,max_temperature_c,precipitation_mm"
EVE = dt.date(2024, 6, 10)
DAY = dt.date(2024, 6, 11)


def at(text):
    return dt.datetime.fromisoformat(f"{text}+09:00")


def known(engine, moment, planned=DAY):
    with engine.connect() as connection:
        return weather_known_at(connection, at(moment), EVE, planned)


def test_a_day_has_its_forecast_as_issued_and_the_past_its_observations(cli, engine, make_settings, tmp_path):
    make_settings()
    for issued, rain in (("2024-06-10T18:00", 1), ("2024-06-11T09:00", 2)):
        forecast = write(tmp_path, csv_text(f"{DAY},20,{rain}", header=HEADER))
        assert cli("load", "weather", forecast, "--issued-at", issued, "--json").json["days_forecast"] == 1
    assert known(engine, "2024-06-10T12:00") == {}
    observed = write(tmp_path, csv_text(f"{EVE},18,0", f"{DAY},21,3", header=HEADER), "observed.csv")
    assert lastmile.Operator().load_weather(observed)["loaded"] == 2
    assert lastmile.Operator().load_weather(observed)["duplicates"] == 2

    assert known(engine, "2024-06-11T01:00") == {EVE: DayWeather(18, 0), DAY: DayWeather(20, 1, at("2024-06-10T18:00"))}
    assert known(engine, "2024-06-10T12:00")[DAY] == DayWeather(21, 3)
    assert known(engine, "2024-06-12T01:00", DAY + dt.timedelta(days=1))[DAY] == DayWeather(21, 3)
    assert cli("load", "undo", "observed.csv").code == 0
    assert rows(engine, "SELECT kind, precipitation_mm FROM lastmile.weather") == [("forecast", 1), ("forecast", 2)]


def test_a_later_file_corrects_an_observation_and_keeps_what_it_lacks(engine, make_settings, tmp_path):
    settings = make_settings()
    for name, line in (("first.csv", f"{EVE},18,4"), ("corrected.csv", f"{EVE},19,")):
        load_weather(engine, settings, [write(tmp_path, csv_text(line, f"{DAY},20,0", header=HEADER), name)])

    assert known(engine, "2024-07-01T00:00")[EVE] == DayWeather(19, 4)
    shown = f"SELECT max_temperature_c, precipitation_mm FROM lastmile.weather WHERE service_date = '{EVE}'"
    assert rows(engine, shown) == [(19, 4)]


def test_units_are_asked_for_and_nothing_is_loaded(cli, engine, make_settings, tmp_path):
    make_settings()
    files = write(tmp_path, csv_text(f"{EVE},18,0", header=HEADER), "a.csv"), write(tmp_path, f"DATE,TMAX\n{DAY},68")
    refused = cli("load", "weather", *files)

    assert (refused.code, "--units" in refused.err, known(engine, "2024-07-01T00:00")) == (2, True, {})
    assert cli("load", "weather", *files, "--units", "us").code == 0
    assert known(engine, "2024-07-01T00:00") == {EVE: DayWeather(18, 0), DAY: DayWeather(20, None)}


@pytest.fixture
def open_meteo():
    """A stand-in on loopback. Gives its address, the requests that it got, and the statuses with which to fail."""
    asked = []
    failures = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            query = dict(parse_qsl(url.query))
            asked.append((url.path, query, self.headers["Authorization"]))
            today = pd.Timestamp.now(query["timezone"]).date()
            first = query.get("start_date") or today - dt.timedelta(days=int(query["past_days"]))
            last = query.get("end_date") or today + dt.timedelta(days=int(query["forecast_days"]) - 1)
            days = [str(day) for day in pd.date_range(first, last).date]
            daily = {"time": days, "temperature_2m_max": [20] * len(days), "precipitation_sum": [0] * len(days)}
            units = {"time": "iso8601", "temperature_2m_max": "°C", "precipitation_sum": "mm"}
            status = failures.pop(0) if failures else 200
            refusal = {"error": True, "reason": f"The plan of {query.get('apikey')} does not cover this"}
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps({"daily_units": units, "daily": daily} if status == 200 else refusal).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{server.server_port}", asked, failures
        server.shutdown()


def test_open_meteo_gives_the_past_once_and_the_forecast_when_due(
    cli, engine, make_settings, open_meteo, monkeypatch, caplog
):
    url, asked, failures = open_meteo
    settings = make_settings(**TERMS, weather={"provider": "open-meteo", "base_url": url})
    monkeypatch.setenv("OPEN_METEO_API_KEY", "SECRET")
    monkeypatch.setenv("LASTMILE_FEED_HEADER", "Authorization: of the feeds")
    caplog.set_level(logging.INFO)
    load_town(engine, settings)
    failures.append(503)
    with pytest.raises(LastmileError, match="HTTP 503") as failure:
        load_weather_feed(engine, settings)
    assert any("No weather" in warning for warning in cli("rates", "--date", LAST_DAY, "--json").json["warnings"])

    load_weather_feed(engine, settings)
    load_weather_feed(engine, settings)
    assert cli("load", "weather", "--json").json["days_forecast"] == 7

    assert [path for path, *_ in asked] == ["/v1/forecast", "/v1/forecast", "/v1/archive", "/v1/forecast"]
    assert {(query["apikey"], query["latitude"][:2], header) for _, query, header in asked} <= {
        ("SECRET", degrees, None) for degrees in ("35", "36")
    }
    assert rows(engine, "SELECT min(service_date) FROM lastmile.weather") == [(FIRST_DAY,)]
    assert "SECRET" not in f"{failure.value} {caplog.text} {rows(engine, 'SELECT * FROM lastmile.loads')}"


def test_a_refused_archive_is_explained_and_asked_again(engine, make_settings, open_meteo, monkeypatch):
    url, asked, failures = open_meteo
    settings = make_settings(**TERMS, weather={"provider": "open-meteo", "base_url": url})
    monkeypatch.setenv("OPEN_METEO_API_KEY", "SECRET")
    load_town(engine, settings)
    failures += [400, 200, 403]

    with pytest.raises(InputError, match=r"forecast answered HTTP 400 .* Check OPEN_METEO_API_KEY"):
        load_weather_feed(engine, settings)
    with pytest.raises(InputError, match=r"403 \(The plan of \[hidden] does not cover this\).*load weather FILE"):
        load_weather_feed(engine, settings)
    load_weather_feed(engine, settings)

    assert [path for path, *_ in asked] == ["/v1/forecast", "/v1/forecast", "/v1/archive", "/v1/archive"]
    assert rows(engine, "SELECT min(service_date) FROM lastmile.weather") == [(FIRST_DAY,)]
