import os

import pytest

from lastmile.errors import InputError, LastmileError, SettingsError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.load import inbox as inboxes
from lastmile.pipeline.load.inbox import load_inbox, load_inbox_events, refused_files
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.rates import estimate_rates
from lastmile.store.database import connect
from lastmile.store.locks import holding_lock
from tests.support.town import FIRST_DAY, LAST_DAY, TERMS, load_town, rows, town, write_trips


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    monkeypatch.setattr(inboxes, "QUIET_SECONDS", 0)
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def settings(make_settings):
    return make_settings(**TERMS, schedule={"inbox": "inbox"}, demand={"history_days": 10})


def listing(folder):
    return sorted(str(file.relative_to(folder)) for file in folder.rglob("*") if file.is_file())


def test_a_bad_file_is_set_aside_with_its_reason_and_the_others_load(engine, settings, inbox):
    (inbox / "a.csv").write_text("colour,size\nred,4\n")
    write_trips(inbox / "june" / "b.csv")
    result = load_inbox(engine, settings)

    assert rows(engine, "SELECT count(*) FROM lastmile.trips") == [(len(town().trips),)]
    assert listing(inbox) == ["failed/a.csv", "failed/a.csv.reason", "loaded/june/b.csv"]
    assert "a.csv" in (inbox / "failed/a.csv.reason").read_text()
    assert refused_files(settings) == [inbox / "failed/a.csv"]
    with pytest.raises(InputError, match=r"1 file.s. in the inbox failed, and 1 loaded:\n  a\.csv"):
        result.raise_for_failures()
    assert load_inbox(engine, settings) == inboxes.InboxResult()


def test_a_file_with_an_event_column_holds_events(engine, settings, inbox):
    (inbox / "sick.csv").write_text("at,event,name\n2025-06-24T09:00,off_duty,van 1\n")
    (inbox / "wrong.csv").write_text("event,name\noff_duty,van 2\n")
    town().trips.assign(event="none").to_csv(inbox / "trips.csv", index=False)
    with holding_lock(engine, "inbox"):
        assert load_inbox_events(engine, settings).loaded == ("sick.csv",)
    assert "line 2: at is missing" in (inbox / "failed/wrong.csv.reason").read_text()

    (inbox / "later.jsonl").write_text('{"at": "2025-06-24T10:00", "event": "off_duty", "name": "van 3"}\n')
    assert load_inbox(engine, settings).loaded == ("later.jsonl", "trips.csv")
    assert rows(engine, "SELECT name FROM lastmile.events ORDER BY at") == [("van 1",), ("van 3",)]


def test_a_name_that_comes_again_replaces_no_file(engine, settings, inbox):
    for day in (FIRST_DAY, LAST_DAY):
        write_trips(inbox / "today.csv", day, day)
        assert load_inbox(engine, settings).loaded == ("today.csv",)
    assert listing(inbox) == ["loaded/2-today.csv", "loaded/today.csv"]


def test_files_that_are_still_arriving_are_left_alone(engine, settings, inbox, monkeypatch):
    for name in ("done.csv", "growing.csv", "next.csv.part", ".hidden.csv"):
        write_trips(inbox / name, LAST_DAY)
    monkeypatch.setattr(inboxes, "QUIET_SECONDS", 60)
    monkeypatch.setattr(inboxes.time, "sleep", lambda _seconds: write_trips(inbox / "growing.csv"))

    assert load_inbox(engine, settings).loaded == ("done.csv",)
    assert listing(inbox) == [".hidden.csv", "growing.csv", "loaded/done.csv", "next.csv.part"]


def test_a_file_stays_when_the_database_is_at_fault(database_url, settings, inbox):
    write_trips(inbox / "good.csv")
    with connect(f"{database_url}&options=-cdefault_transaction_read_only%3Don") as read_only:
        result = load_inbox(read_only, settings)

    assert listing(inbox) == ["good.csv"]
    with pytest.raises(LastmileError, match="read-only") as raised:
        result.raise_for_failures()
    assert not isinstance(raised.value, InputError)


def test_a_file_that_cannot_move_is_loaded_all_the_same(engine, settings, inbox, caplog):
    write_trips(inbox / "good.csv")
    os.mkfifo(inbox / "loaded")

    assert load_inbox(engine, settings).loaded == ("good.csv",)
    assert "Cannot move" in caplog.text


def test_a_missing_inbox_names_its_setting(engine, settings):
    with pytest.raises(SettingsError, match=r"schedule\.inbox"):
        load_inbox(engine, settings)


def test_a_late_file_marks_the_days_that_would_read_it_until_they_are_planned_again(engine, settings, inbox):
    late = FIRST_DAY + 7 * ONE_DAY
    load_town(engine, settings, last=late - ONE_DAY)
    write_trips(inbox / "after.csv", late + ONE_DAY)
    load_inbox(engine, settings)
    # The day itself reads only earlier trips, and the last day only ten days back.
    for day in (late, late + ONE_DAY, late + 7 * ONE_DAY, LAST_DAY):
        estimate_rates(engine, settings, day)

    write_trips(inbox / "late.csv", late, late)
    assert load_inbox(engine, settings).outdated_days == (late + ONE_DAY, late + 7 * ONE_DAY)

    plan_day(engine, settings, late + ONE_DAY)
    write_trips(inbox / "nothing-new.csv")
    assert load_inbox(engine, settings).outdated_days == (late + 7 * ONE_DAY,)
