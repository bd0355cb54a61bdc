import datetime as dt
import json
import socket

import pytest

from lastmile.pipeline.operate import webhook as posting
from lastmile.pipeline.operate.notify import notify
from tests.support.webhook import TOKEN, webhook


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr("tenacity.nap.time.sleep", lambda _seconds: None)


def test_a_notice_outlasts_a_hiccup_and_carries_no_markup_into_chat():
    with webhook(503, 429) as (url, notices):
        notify(url, "json", "degraded", "<!channel>.csv is old", dt.date(2026, 3, 1))

    assert notices == [
        {
            "event": "degraded",
            "date": "2026-03-01",
            "message": "<!channel>.csv is old",
            "text": "lastmile degraded (2026-03-01): &lt;!channel&gt;.csv is old",
        }
    ]


def test_a_webhook_that_is_down_is_logged_without_its_url(caplog):
    with webhook(503, 503, 503) as (url, _):
        notify(url, "json", "failed", "no stations")
    notify(url, "json", "failed", "no stations")
    notify(TOKEN, "json", "failed", "no stations")

    assert "HTTP 503" in caplog.text
    assert "ConnectionError" in caplog.text
    assert caplog.text.count("no stations") == 3
    assert TOKEN not in caplog.text


@pytest.mark.parametrize(
    ("status", "arrives"), [(301, True), (307, True), (308, True), (302, False), (303, False), (400, False)]
)
def test_a_notice_counts_as_delivered_only_if_it_arrives(caplog, status, arrives):
    with webhook(status) as (url, notices):
        is_delivered = notify(url, "json", "late", "no plan")

    assert (is_delivered, len(notices), f"HTTP {status}" not in caplog.text) == (arrives, arrives, arrives)
    assert TOKEN not in caplog.text


def test_a_webhook_that_never_answers_is_given_up_within_airflows_callback(monkeypatch, caplog):
    assert posting.SECONDS_FOR_ALL_TRIES < 20
    monkeypatch.setattr(posting, "SECONDS_FOR_ALL_TRIES", 0.1)
    monkeypatch.setattr(posting, "SECONDS_TO_ANSWER", None)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert not notify(f"http://127.0.0.1:{silent.getsockname()[1]}", "json", "late", "no plan")

    assert "did not answer in time" in caplog.text


def test_chat_services_get_their_own_formats_without_markup():
    with webhook() as (url, notices):
        for notice_format in ("google-chat", "teams"):
            notify(url, notice_format, "failed", "<users/all>.csv\n[a](b).csv")

    google, teams = notices
    assert google == {"text": "lastmile failed: \u2039users/all\u203a.csv\n[a](b).csv"}
    [attachment] = teams["attachments"]
    assert (teams["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert [block["inlines"] for block in attachment["content"]["body"]] == [
        [{"type": "TextRun", "text": line}] for line in ("lastmile failed: <users/all>.csv", "[a](b).csv")
    ]


@pytest.mark.parametrize("letters", [1, 40, 10_000])
def test_a_long_notice_is_cut_to_what_teams_takes(letters):
    with webhook() as (url, notices):
        notify(url, "teams", "route_changed", ("駅" * letters + "\n") * (20_000 // letters))

    assert len(json.dumps(notices)) < 28_000
    assert "The log has the rest" in json.dumps(notices)


def test_the_command_tells_what_came_back(cli, make_settings, monkeypatch):
    make_settings(schedule={"notify_format": "google-chat"})
    assert cli("notify", "--test").code == 2
    with webhook(400) as (url, notices):
        monkeypatch.setenv("LASTMILE_NOTIFY_URL", url)
        assert cli("notify").code == 2
        refused = cli("notify", "--test")
        assert cli("notify", "--test", "--json").json == {"format": "google-chat", "answer": "HTTP 200 (ok)"}

    assert (refused.code, "HTTP 400 (No /[hidden])" in refused.err) == (1, True)
    assert [list(notice) for notice in notices] == [["text"]]


def test_the_command_warns_of_a_format_that_does_not_fit_the_host(cli, make_settings, monkeypatch):
    make_settings()
    monkeypatch.setattr("lastmile.pipeline.operate.notify.FORMATS_OF_HOSTS", {"127.0.0.1": "teams"})
    with webhook(202) as (url, _):
        monkeypatch.setenv("LASTMILE_NOTIFY_URL", url)
        assert 'notify_format = "teams"' in cli("notify", "--test").err
