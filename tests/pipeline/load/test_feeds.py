"""Feeds that fail in passing, and feeds that want a header."""

import gzip
import json
import threading

import pytest

from lastmile.errors import InputError, LastmileError, SettingsError
from lastmile.ingest.formats import download
from lastmile.ingest.records.stations import read_stations
from lastmile.ingest.records.status.reader import StatusReader
from tests.support.feeds import feed_server
from tests.support.reading import settings_for

STATION = {"station_id": 1, "name": "Café", "lat": 59.9, "lon": 10.7, "capacity": 9, "num_bikes_available": 4}
FEED = json.dumps({"data": {"stations": [STATION]}}, ensure_ascii=False).encode()
OK = b"HTTP/1.0 200 OK\r\n"


@pytest.fixture
def server():
    with feed_server() as server:
        yield server


@pytest.fixture(params=["station_information", "station_status"])
def kind(request):
    return request.param


def read(kind, url):
    """How many stations the feed has."""
    if kind == "station_information":
        return len(read_stations(url, settings_for()).stations)
    reader = StatusReader(settings_for())
    tables = list(reader.tables(url))
    if reader.refusals:
        raise InputError(reader.refusals[0])
    return len(tables[0].places)


FAULTY = {
    "empty": b"",
    "no stations": {"data": {"stations": []}},
    "empty list": [],
    "cut off": FEED[:-9],
    "cut off within a letter": FEED[: FEED.index(b"\xc3") + 1],
    "cut-off gzip": gzip.compress(FEED)[:-12],
    "shorter than announced": lambda out: out.write(OK + b"Content-Length: 999\r\n\r\nid,name,lat,lon,docks\n"),
    "web page": b"\n<!DOCTYPE html><title>Back soon</title>",
    "bare web page": b"<h1>Bad gateway</h1>",
}


@pytest.mark.parametrize("fault", FAULTY)
def test_faulty_reply_is_an_outage_and_not_bad_input(server, kind, fault):
    server.pages["/"] = FAULTY[fault]
    with pytest.raises(LastmileError, match="again later") as failure:
        read(kind, server.url)
    assert not isinstance(failure.value, InputError)


@pytest.mark.parametrize("start", [OK + b"X-Padding: ", OK + b"\r\n"], ids=["in its headers", "in its body"])
def test_feed_that_drips_is_given_up_at_the_limit(server, monkeypatch, start):
    monkeypatch.setattr(download, "SECONDS_TO_FINISH", 0.3)
    is_over = threading.Event()
    ran_dry = threading.Event()

    def drip(out):
        out.write(start)
        for _ in range(1000):
            if is_over.wait(0.02):
                return
            out.write(b" ")
        ran_dry.set()

    server.pages["/"] = drip
    with pytest.raises(LastmileError, match=r"took more than 0.3 s"):
        read_stations(server.url, settings_for())
    is_over.set()
    assert not ran_dry.is_set()


def test_header_goes_to_the_named_server_and_to_no_other(server, kind, monkeypatch):
    monkeypatch.setenv("LASTMILE_FEED_HEADER", "X-Api-Key: SECRET")
    with feed_server() as other:
        server.pages["/feed"] = other.pages["/feed"] = FEED
        for name, host in (("own", server), ("other", other)):
            target = f"{host.url}/feed"
            server.pages[f"/link-{name}"] = {"data": {"feeds": [{"name": kind, "url": target}]}}
            moved = f"HTTP/1.0 302 Found\r\nLocation: {target}\r\n\r\n".encode()
            server.pages[f"/moved-{name}"] = lambda out, moved=moved: out.write(moved)
            assert read(kind, f"{server.url}/link-{name}") == read(kind, f"{server.url}/moved-{name}") == 1
        assert [headers["X-Api-Key"] for headers in server.headers] == ["SECRET"] * 6
        assert [headers["X-Api-Key"] for headers in other.headers] == [None] * 2


def test_faulty_header_is_refused_without_being_shown(server, monkeypatch):
    monkeypatch.setenv("LASTMILE_FEED_HEADER", "Bearer SECRET")
    with pytest.raises(SettingsError, match="LASTMILE_FEED_HEADER is no HTTP header") as refusal:
        read_stations(server.url, settings_for())
    assert ("SECRET" in str(refusal.value), server.headers) == (False, [])
