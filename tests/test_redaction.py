"""No secret reaches a message, the log or the database."""

import base64
import logging

import pytest

from lastmile.redaction import public_url, redact, remember_secrets_in
from tests.support.feeds import feed_server

KEY = "k3y0f-th3-f33d-" + "0123456789" * 6


@pytest.mark.parametrize(
    ("url", "public"),
    [
        ("https://ops:hunter2@example.org:8443/a.json?key=1#top", "https://example.org:8443/a.json"),
        ("https://hunter2@example.org/a.json?hunter2", "https://example.org/a.json"),
        ("https://ops:hun/t@er2@example.org/a.json", "https://example.org/a.json"),
        ("https://ops:hun?ter#2@example.org/a.json", "https://example.org/a.json"),
        ("https://example.org/a:b?mail=ops@example.org&key=hunter2", "https://example.org/a:b"),
        ("https://example.org:8443/@city/a.json", "https://example.org:8443/@city/a.json"),
        ("/srv/city/https:/hunter2@example.org/a.json", "/srv/city/https:/example.org/a.json"),
        ("ops:hunter2@example.org/a.json", "example.org/a.json"),
        ("localhost:8080/status?key=hunter2", "localhost:8080/status"),
    ],
)
def test_a_url_keeps_its_host_and_path_alone_and_in_a_message(url, public):
    assert public_url(url) == public
    assert redact(f"Cannot read '{url}'. Check it.") == f"Cannot read '{public}'. Check it."


def test_other_text_stays_as_it_is():
    remember_secrets_in("https://ops:pass@example.org/?lang=en&timezone=America/Los_Angeles&key=1")
    text = "Is 'Main@5th' or a?b=c station 1? Mail ops@example.org, en America/Los_Angeles, with your password."
    assert redact(text) == text


@pytest.mark.parametrize("scheme", ["http://", ""])
@pytest.mark.parametrize(
    "command",
    [
        "load weather",
        "load trips",
        "load events",
        "load undo",
        "load",
        "load stations a.csv",
        "solve",
        "status --config",
    ],
)
def test_a_url_in_place_of_a_file_is_refused_without_its_secrets(cli, make_settings, command, scheme):
    make_settings()
    refused = cli(*command.split(), f"{scheme}ops:hunter2@127.0.0.1:9/a.csv?token=hunter2")

    assert (refused.code, "127.0.0.1:9/a.csv" in refused.err, "hunter2" in refused.err) == (2, True, False)


@pytest.mark.parametrize("kind", ["stations", "status"])
def test_a_feed_without_a_scheme_is_asked_for_one(cli, make_settings, kind):
    make_settings()
    refused = cli("load", kind, "ops:hunter 2@127.0.0.1:9/a.json?token=hunter2")

    assert "Error: 127.0.0.1:9/a.json does not exist" in refused.err
    assert "https://" in refused.err


def test_a_missing_file_keeps_its_whole_name(cli, make_settings):
    make_settings()
    assert "trips #2?.csv does not exist" in cli("load", "trips", "trips #2?.csv").err


@pytest.mark.parametrize("value", ["{}", '["{}"]'], ids=["no TOML", "no text"])
def test_faulty_settings_are_quoted_without_a_feeds_secrets(cli, tmp_path, value):
    feed = value.format("https://ops:hunter2@127.0.0.1:9/a.json?t=hunter2")
    (tmp_path / "lastmile.toml").write_text(f'timezone = "UTC"\n[schedule]\nstatus_feed = {feed}\n')
    refused = cli("status")

    assert ("127.0.0.1:9/a.json" in refused.err, "hunter2" in refused.err) == (True, False)


@pytest.mark.parametrize("status", [200, 403])
@pytest.mark.parametrize("place", ["query", "unnamed query", "password", "header"])
def test_a_key_that_a_reply_repeats_is_hidden(cli, make_settings, monkeypatch, caplog, place, status):
    make_settings()
    caplog.set_level(logging.DEBUG, "urllib3")
    echo = base64.b64encode(f"ops:{KEY}".encode()).decode() if place == "password" else KEY
    with feed_server() as server:
        server.pages["/"] = lambda out: out.write(f"HTTP/1.0 {status} X\r\n\r\nerror,bad key {echo}\n1,2\n".encode())
        urls = {
            "query": f"{server.url}/?apikey={KEY}",
            "unnamed query": f"{server.url}/?{KEY}",
            "password": server.url.replace("//", f"//ops:{KEY}@"),
        }
        if place == "header":
            monkeypatch.setenv("LASTMILE_FEED_HEADER", f"Authorization: Bearer {KEY}")
        refused = cli("load", "stations", urls.get(place, server.url))

    assert "bad key [hidden]" in refused.err
    assert "GET /" in caplog.text
    assert KEY[:12] not in refused.err + caplog.text
