"""The ways in for events, and what they refuse."""

import datetime as dt
import re

import pandas as pd
import pytest
from sqlalchemy.exc import DBAPIError

import lastmile
from lastmile.errors import InputError
from lastmile.ingest.records import events as event_files
from lastmile.ingest.records.crews import read_crews
from lastmile.pipeline.load.events import load_crews, load_events
from lastmile.pipeline.load.stations import load_stations
from lastmile.store.database import connect
from lastmile.store.events import read_events
from lastmile.store.moving import copy_database
from tests.support.published import DATE, FORMULA, example_plan
from tests.support.town import every_view, rows
from tests.support.van_day import add_in_sql, load_city, report, running_day, stored, van_day

AT = f"{DATE}T09:00"
DONE = {"at": AT, "event": "done", "name": "A", "station_id": "007"}
AVOID = {"at": AT, "event": "avoid", "station_id": "007", "until": "18:00"}
WRONG = [
    (DONE | {"event": "finished"}, "the event 'finished' is unknown. Use done,"),
    (DONE | {"event": None}, "event is missing"),
    (DONE | {"name": " "}, "name is missing, and the event done needs it"),
    (AVOID | {"until": None}, "until is missing"),
    (AVOID | {"load": 3}, "load is '3', which means nothing for the event avoid"),
    (DONE | {"station_id": "7"}, "the station '7' is unknown"),
    (DONE | {"station_id": "TWIN"}, "several stations are called 'TWIN'. Use one of their ids: NA, T."),
    (AVOID | {"until": AT}, "until is 2026-09-01T09:00:00-07:00, which is not after at"),
    (AVOID | {"until": "2027-09-03T09:00"}, "more than a year from at"),
    (DONE | {"at": "soon"}, "at is 'soon'"),
    (DONE | {"load": -1}, "load is '-1'. Write a whole number"),
    (DONE | {"broken": 1.5}, "broken is '1.5'"),
    (DONE | {"batteries": 10**12}, "batteries is '1000000000000'"),
    (DONE | {"load": 9}, "a load of 9 is more than the van holds (8)"),
    (AVOID | {"event": "visit", "target": 11}, "a target of 11 is more than the station holds (10)"),
    (DONE | {"note": "x" * 1001}, "note has 1001 characters, and may have 1000"),
    (DONE | {"name": "A\x1b[31m"}, "name holds a line break or another control character"),
    (DONE | {"name": "Van 1"}, "only off_duty and on_duty can name a vehicle"),
    ({"at": AT, "event": "cancel", "cancels": "x", "event_id": "x"}, "cancels itself"),
]


@pytest.fixture
def settings(engine, make_settings):
    return load_city(engine, make_settings)


@pytest.fixture
def operator(cli, settings):
    return lastmile.Operator()


def send_in_sql(engine, values):
    with engine.begin() as connection:
        return add_in_sql(connection, values)


def known(engine, since, moment):
    times = (dt.datetime.fromisoformat(f"{time}-07:00") for time in (since, moment))
    with engine.connect() as connection:
        return read_events(connection, *times)


def test_wrong_events_are_named_and_the_others_stored(operator, engine):
    wrong = [*WRONG, (DONE | {"at": None}, "at is missing")]
    with pytest.raises(InputError, match=r"(?s)20 of 21 events were refused.*again, which is harmless") as refused:
        operator.load_events([*(event for event, _ in wrong), DONE])
    for position, (line, (_, message)) in enumerate(zip(str(refused.value).splitlines()[1:-1], wrong, strict=True)):
        assert line.startswith(f"  events[{position}]: ")
        assert message in line
    assert operator.load_events([DONE, AVOID]) == {
        "rows": 2,
        "loaded": 1,
        "duplicates": 1,
        "staff_moves": 0,
        "warnings": [],
        "rejected": {},
    }
    with pytest.raises(InputError, match=r"(?s)the key 'laod' is unknown.*\[1\]: 'done' is no event.*note is \[1\]"):
        operator.load_events([DONE | {"laod": 1}, "done", DONE | {"note": [1]}])


def test_sql_refuses_the_same_events(settings, engine):
    stored(engine, van_day())
    for event, message in WRONG:
        with pytest.raises(DBAPIError, match=re.escape(message)):
            send_in_sql(engine, event)
    assert rows(engine, "SELECT * FROM lastmile.events") == []


def test_the_same_event_is_stored_once_whichever_way_it_comes(operator, engine, cli, tmp_path):
    stored(engine, van_day())
    event = DONE | {"station_id": "5379.10", "load": 4, "note": "gate\nshut"}
    assert operator.load_events([event])["loaded"] == 1
    (tmp_path / "events.csv").write_text(
        'At;Event;Name;Station;Load;Note;Until\n2026-09-01 16:00Z;DONE;a;o\u0308stra\xa0torget;4.0;"gate\nshut";NULL\n'
    )
    assert cli("load", "events", "events.csv").out == "1 row: 0 loaded, 1 duplicates.\n"
    typed = cli("event", "done", "--at", AT, "--name", "a", "--station", "5379.10", "--load", 4, "--note", "gate\nshut")
    in_sql = send_in_sql(engine, event | {"at": dt.datetime.fromisoformat(f"{AT}-07:00")})
    assert rows(engine, "SELECT event_id FROM lastmile.events") == [(typed.out.strip(),)] == [(in_sql,)]


def test_an_id_is_a_duplicate_unless_it_is_used_for_something_else(operator):
    first = DONE | {"event_id": "7"}
    assert operator.load_events([first, first | {"at": f"{DATE}T09:01", "name": "a"}])["duplicates"] == 1
    for change in ({"event": "skipped"}, {"name": "B"}, {"station_id": "NA"}):
        with pytest.raises(InputError, match=r"the event_id '7' is taken by another event \(done, A, 007\)"):
            operator.load_events([first | change])


def test_stations_and_people_are_found_however_they_are_written(operator, engine):
    events = [
        DONE | {"at": f"{DATE}T09:01", "name": "relief", "station_id": "HARBOUR"},
        {"at": f"{DATE}T08:00", "event": "On duty", "name": "Relief", "until": "12:00"},
        {"at": f"{DATE}T09:02", "event": "off_duty", "name": "VAN01"},
        DONE | {"at": f"{DATE}T09:03", "event": "position", "name": "a", "until": "08:50"},
    ]
    for event in events:
        operator.load_events([event])
    found = known(engine, f"{DATE}T00:00", f"{DATE}T23:00")
    # The depot is called 007, but that is the harbour's id.
    assert [(event.name, event.station) for event in found] == [
        ("relief", None),
        ("relief", "007"),
        ("van 1", None),
        ("A", "007"),
    ]
    assert found[-1].at - found[-1].until == dt.timedelta(minutes=13)


def test_what_may_come_later_is_kept_with_a_warning_but_refused_at_the_keyboard(operator, engine, cli, caplog):
    stored(engine, van_day())
    for words, message in [
        (("off_duty", "--name", "Z"), "nobody named 'Z' works around 2026-09-01. Use one of A,"),
        (("cancel", "--cancels", "x"), "no event has the id 'x'"),
        (("done", "--name", "A", "--station", "007", "--task-id", "20261399-1"), "A has no task '20261399-1'"),
    ]:
        refused = cli("event", *words, "--at", AT)
        assert (refused.code, refused.out) == (2, "")
        assert message in refused.err
    assert operator.view("events").empty

    operator.load_events([DONE | {"name": "Y"}, {"at": AT, "event": "on_duty", "name": "Y", "until": "12:00"}])
    assert not caplog.text
    assert operator.load_events([DONE | {"name": "Z"}, {"at": AT, "event": "cancel", "cancels": "x"}])["loaded"] == 2
    assert "events[0]: nobody named 'Z'" in caplog.text
    operator.load_events([AVOID | {"event_id": "x"}])
    assert rows(engine, "SELECT event_id, station_name FROM lastmile.events WHERE is_cancelled") == [("x", "Harbour")]


def test_an_event_is_at_now_unless_told_otherwise(settings, engine, cli):
    before = dt.datetime.now(dt.UTC)
    assert cli("event", "off_duty", "--name", "van 1", "--json").json["is_new"]
    with engine.begin() as connection:
        connection.exec_driver_sql("DELETE FROM lastmile_core.status_terms")
    with pytest.raises(DBAPIError, match="does not know the city's time zone"):
        send_in_sql(engine, {"event": "off_duty", "name": "van 2", "until": "18:00"})
    send_in_sql(engine, {"event": "off_duty", "name": "van 2"})
    stored(engine, van_day())
    with engine.begin() as connection:
        for times in ("at => now(), until => '18:00'", "until => now() + '1h'", "at => now(), until => now() + '2h'"):
            connection.exec_driver_sql(f"SELECT lastmile.add_event(event => 'off_duty', name => 'A', {times})")
        assert connection.exec_driver_sql("SHOW TimeZone").scalar() == "UTC"
    found = rows(engine, "SELECT at, until FROM lastmile.events ORDER BY received_at")
    assert all(before <= at <= dt.datetime.now(dt.UTC) for at, _ in found)
    assert found[2][1].astimezone(settings.zone).time() == dt.time(18)
    assert [until - at for at, until in found[3:]] == [dt.timedelta(hours=1), dt.timedelta(hours=2)]


def test_a_file_that_is_no_table_of_events_is_refused_whole(operator, tmp_path, monkeypatch):
    monkeypatch.setattr(event_files, "MOST_ROWS", 2)
    sick = f"{AT},off_duty,A\n"
    for content, message in [
        ("at,event,naem\n" + sick, "has the unknown column 'naem'"),
        ("at,event,name,person\n" + sick, "has two columns for name"),
        ("at,kind,name\n" + sick, "has no column event"),
        ("at,event,name\n" + 3 * sick, "more than the limit of 2 events"),
    ]:
        (tmp_path / "events.csv").write_text(content)
        with pytest.raises(InputError, match=message):
            operator.load_events([DONE], "events.csv")
    assert operator.view("events").empty


def test_the_log_survives_an_export_a_data_frame_and_a_move(operator, engine, databases, cli, tmp_path):
    published = stored(engine, running_day())
    operator.load_events([report(published, 0, load=2, note=FORMULA[:9], author="Nan"), AVOID])
    (tmp_path / "log.csv").write_text(cli("export", "events").out)
    assert operator.load_events("log.csv", operator.view("events").to_dict("records"))["duplicates"] == 4
    assert len(operator.view("events", published.day.date - dt.timedelta(days=4000))) == 0
    assert "avoid" in operator.view("events", DATE)["event"].tolist()

    pd.read_csv("log.csv", dtype=str).drop(columns="event_id").to_excel("log.xlsx", index=False)
    assert operator.load_events("log.xlsx")["duplicates"] == 2
    with databases.fresh() as url, connect(url) as target:
        copy_database(engine, target)
        assert every_view(target) == every_view(engine)
        assert send_in_sql(target, AVOID) in operator.view("events")["event_id"].tolist()


def test_a_plan_reads_the_events_that_bear_on_it(settings, engine):
    def event(id_, day, kind, **fields):
        return {"event_id": id_, "at": f"2026-09-{day:02}T09:00", "event": kind, **fields}

    long = {"until": "2026-09-20T09:00", "station_id": "007"}
    events = [
        event("over", 1, "avoid", station_id="007", until="18:00"),
        event("stands", 1, "avoid", **long),
        event("withdrawn", 1, "closed", **long),
        event("early cancel", 2, "cancel", cancels="withdrawn"),
        event("restored", 2, "closed", **long),
        event("mistake", 3, "cancel", cancels="restored"),
        event("cancel of the mistake", 4, "cancel", cancels="mistake"),
        event("visit", 3, "visit", **long),
        event("made", 4, "done", name="A", station_id="007"),
        event("elsewhere", 4, "done", name="A", station_id="NA"),
        event("dead van", 5, "off_duty", name="van 1", until=long["until"]),
        event("mended", 6, "on_duty", name="van 1", until="18:00"),
        event("today", 10, "off_duty", name="A"),
        event("late cancel", 11, "cancel", cancels="today"),
        event("tomorrow", 11, "off_duty", name="A"),
    ]
    load_events(engine, settings, [events])
    found = [event.id for event in known(engine, "2026-09-10T00:00", "2026-09-10T09:00")]
    assert found == ["stands", "restored", "visit", "made", "dead van", "mended", "today"]
    cancelled = rows(engine, "SELECT event_id FROM lastmile.events WHERE is_cancelled ORDER BY at")
    assert cancelled == [("withdrawn",), ("mistake",), ("today",)]


def test_only_a_driverless_task_is_reported_without_a_name(operator, engine):
    stop = stored(engine, van_day()).proposal.plan.tasks[0]
    with pytest.raises(InputError, match="name is missing"):
        operator.load_events([DONE | {"name": None, "task_id": stop.id}])
    move = stored(engine, example_plan("autonomous")).proposal.plan.tasks[1]
    operator.load_events([DONE | {"name": None, "task_id": move.id}])
    assert rows(engine, "SELECT task FROM lastmile.plan_tasks WHERE state = 'done'") == [(2,)]


def test_the_last_word_of_a_crews_file_counts(settings, engine):
    published = stored(engine, van_day())
    at = published.day.at(540)

    def positions_after(station):
        crew = {"name": "a", "station_id": station, "free_at": "09:10", "load": 2}
        load_crews(engine, settings, published, read_crews([crew], settings, at), at)
        standing = [(event.name, event.station, event.until, event.load) for event in known(engine, AT, AT)]
        return standing, len(rows(engine, "SELECT * FROM lastmile.events"))

    first = [("A", "007", published.day.at(550), 2)]
    assert positions_after("Harbour") == positions_after("Harbour") == (first, 1)
    assert positions_after("T") == ([("A", "T", published.day.at(550), 2)], 3)
    assert positions_after("Harbour") == (first, 5)


def test_a_crews_file_is_stored_whole_or_not_at_all(settings, engine, make_settings, tmp_path):
    published = stored(engine, example_plan("staff"))
    settings = make_settings(timezone=settings.timezone)
    (tmp_path / "changes.csv").write_text(
        "id,name,lat,lon,capacity\nnew,Quay,37.7,-122.3,5\n007,Harbour,37.79,-122.39,10"
    )
    load_stations(engine, settings, str(tmp_path / "changes.csv"), as_of=DATE, complete=True)
    at = published.day.at(540)
    added = {"name": "A", "station_id": "new", "free_at": AT}
    closed = {"name": "B", "station_id": "NA", "free_at": AT}

    with pytest.raises(InputError, match=r"crews\[1\]: the load is 1, and only vans carry one.*in force stays"):
        load_crews(engine, settings, published, read_crews([added, closed | {"load": 1}], settings), at)
    assert known(engine, AT, AT) == []
    load_crews(engine, settings, published, read_crews([added, closed], settings), at)
    assert {event.station for event in known(engine, AT, AT)} == {"new", "NA"}
