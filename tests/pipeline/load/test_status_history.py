import datetime as dt
import json

import pytest

from lastmile.domain.status.reports import as_moment
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.undo import undo_load
from lastmile.store.history.positions import positions_before
from lastmile.store.status.history import read_status_history
from lastmile.store.status.latest import last_status_before
from tests.support.reading import csv_text, write
from tests.support.town import rows

HEADER = "station_id,vehicles,free_spaces,is_renting,last_reported"
OUTAGES = """
    SELECT station_id, minutes_empty, minutes_full, minutes_observed, minutes_out_of_service
    FROM lastmile.station_outages WHERE service_date = '2024-06-11' ORDER BY 1
"""


def at(clock, day=11):
    return dt.datetime.fromisoformat(f"2024-06-{day}T{clock}+09:00")


def polls(first, count, *states, day=11):
    """Rows every quarter of an hour. A state is a station, its vehicles, its free spaces and whether it rents."""
    return [f"{state},{at(first, day) + dt.timedelta(minutes=15 * poll)}" for poll in range(count) for state in states]


class Feed:
    def __init__(self, engine, settings):
        self.engine = engine
        self.settings = settings

    def load(self, name, *lines):
        path = write(self.settings.folder, csv_text(*lines, header=HEADER), name)
        return load_status(self.engine, self.settings, path).counts

    def positions(self, clock, day=11):
        with self.engine.connect() as connection:
            return positions_before(connection, at(clock, day))

    def spans(self, since="00:00", until="23:59"):
        with self.engine.connect() as connection:
            spans = read_status_history(connection, at(since), at(until)).spans
        times = spans[["since", "until"]].map(
            lambda second: f"{as_moment(second).astimezone(self.settings.zone):%H:%M}"
        )
        return list(zip(spans["station_id"], times["since"], times["until"], spans["vehicles"], strict=True))

    def changes(self):
        return rows(self.engine, "SELECT count(*) FROM lastmile_core.status_changes")[0][0]


@pytest.fixture
def feed(engine, make_settings, tmp_path):
    settings = make_settings()
    stations = csv_text("A,Alder,35.6,139.7,5", "B,Birch,35.7,139.7,5", header="id,name,lat,lon,capacity")
    load_stations(engine, settings, write(tmp_path, stations, "stations.csv"))
    return Feed(engine, settings)


def test_polls_store_only_changes_and_date_the_positions(feed):
    for number, clock in enumerate(("08:00", "08:15", "08:30", "08:45")):
        feed.load(f"{number}.csv", *polls(clock, 1, "A,2,3,1", f"B,{number // 2},,1"))
    positions = feed.positions("08:45")

    assert feed.changes() == 3
    assert (positions.vehicles, positions.free_spaces, positions.as_of) == ({"A": 2, "B": 1}, {"A": 3}, at("08:30"))
    assert feed.positions("08:00") is None

    for undone in ("0.csv", "2.csv"):
        undo_load(feed.engine, feed.settings, undone)
    assert feed.spans() == [("A", "08:15", "08:45", 2), ("B", "08:15", "08:45", 0), ("B", "08:45", "08:45", 1)]


def test_overlaps_load_once_and_outlast_an_undo(feed):
    day = polls("08:00", 4, "A,2,3,1") + polls("09:00", 4, "A,0,5,1") + polls("10:00", 4, "A,1,4,1")
    feed.load("early.csv", *day[:8])
    counts = feed.load("late.csv", *day[6:])

    assert (counts.rows, counts.loaded, counts.duplicates, feed.changes()) == (6, 4, 2, 3)
    assert feed.load("again.csv", *day[6:]).duplicates == 6
    undo_load(feed.engine, feed.settings, "early.csv")
    assert feed.spans() == [("A", "09:30", "10:00", 0), ("A", "10:00", "10:45", 1)]
    undo_load(feed.engine, feed.settings, "late.csv")
    assert (feed.spans(), feed.changes(), feed.positions("12:00")) == ([], 0, None)


def test_a_correction_holds_for_its_own_time_only(feed):
    feed.load("day.csv", *polls("08:00", 4, "A,2,3,1"))
    assert feed.load("correction.csv", *polls("08:15", 1, "A,5,0,1")).loaded == 1
    assert [vehicles for *_, vehicles in feed.spans()] == [2, 5, 2]
    undo_load(feed.engine, feed.settings, "correction.csv")
    assert feed.spans() == [("A", "08:00", "08:45", 2)]


def test_gaps_are_unknown_and_closed_is_not_empty(feed):
    morning = polls("05:00", 8, "A,0,5,1", "B,5,0,1") + polls("07:00", 5, "A,0,5,0", "B,5,,1")
    feed.load("day.csv", *morning, *polls("12:00", 9, "A,0,5,1"))

    assert rows(feed.engine, OUTAGES) == [("A", 180, 0, 240, 60), ("B", 0, 120, 120, 0)]
    assert feed.spans("07:30", "13:01") == [
        ("A", "07:30", "08:00", 0),
        ("A", "12:00", "13:00", 0),
        ("B", "07:30", "08:00", 5),
    ]
    positions = feed.positions("15:00")
    assert (positions.vehicles, positions.as_of, positions.counted_at) == (
        {"A": 0, "B": 5},
        at("08:00"),
        {"A": at("14:00")},
    )


def test_in_a_history_of_changes_silence_means_no_change(feed):
    minutes = [5, 6, 8, 9, 40, 41, 43, 44, 100, 101, 160, 162, 220]
    changes = [
        f"{'ACD'[number % 3]},{number},,1,{at('08:00') + dt.timedelta(minutes=minute)}"
        for number, minute in enumerate(minutes)
    ]
    feed.load("changes.csv", f"B,0,5,1,{at('08:00')}", *changes)

    assert [span for span in feed.spans() if span[0] == "B"] == [("B", "08:00", "11:40", 0)]
    assert feed.positions("12:00").vehicles == {"A": 12, "B": 0, "C": 10, "D": 11}


def test_a_station_that_drops_out_of_a_feed_is_soon_unobserved(feed, tmp_path):
    for clock, ids in (("08:00", "AB"), ("08:30", "A"), ("09:30", "A")):
        stations = [{"station_id": station, "num_bikes_available": 0} for station in ids]
        snapshot = json.dumps({"last_updated": int(at(clock).timestamp()), "data": {"stations": stations}})
        load_status(feed.engine, feed.settings, write(tmp_path, snapshot, "status.json"))

    assert rows(feed.engine, OUTAGES) == [("A", 90, 0, 90, 0)]


@pytest.mark.parametrize("later", ["08:15", "14:00"])
def test_a_list_of_vehicles_empties_the_stations_that_it_omits(feed, tmp_path, later):
    for clock, station in (("08:00", "A"), (later, "B")):
        load_status(feed.engine, feed.settings, write(tmp_path, f"station,vehicle_id\n{station},v1"), at=at(clock))
    assert feed.positions("15:00").vehicles == {"A": 0, "B": 1}


def test_old_status_is_forgotten_but_for_the_state_in_force(feed, make_settings):
    feed.settings = make_settings(status={"keep_days": 2})
    feed.load("old.csv", *polls("10:00", 2, "A,1,4,1", day=10), *polls("10:30", 2, "A,2,3,1", day=10))
    feed.load("new.csv", *polls("10:00", 2, "A,2,3,1", day=13))

    assert (feed.changes(), feed.positions("12:00")) == (1, None)
    undo_load(feed.engine, feed.settings, "old.csv")
    assert feed.positions("12:00", day=13).vehicles == {"A": 2}


def test_polls_that_are_exactly_the_longest_gap_apart_are_unbroken(feed, make_settings):
    feed.settings = make_settings(status={"max_gap_minutes": 15})
    feed.load("day.csv", *polls("08:00", 3, "A,0,5,1"), *polls("08:46", 2, "A,0,5,1"))

    assert feed.spans() == [("A", "08:00", "08:30", 0), ("A", "08:46", "09:01", 0)]
    assert rows(feed.engine, OUTAGES) == [("A", 45, 0, 45, 0)]


def test_broken_vehicles_and_docks_fill_a_station_that_reports_no_free_spaces(feed, tmp_path):
    # Each station has five spaces.
    lines = polls("08:00", 2, "A,2,1,2", "B,2,1,1")
    header = "station_id,vehicles,num_bikes_disabled,num_docks_disabled,last_reported"
    load_status(feed.engine, feed.settings, write(tmp_path, csv_text(*lines, header=header)))

    assert rows(feed.engine, OUTAGES) == [("A", 0, 15, 15, 0), ("B", 0, 0, 15, 0)]


def test_a_station_that_is_empty_and_so_not_renting_counts_as_empty(feed):
    lines = polls("08:00", 2, "A,0,5,0", "B,2,3,1")
    feed.load("day.csv", *lines)

    assert rows(feed.engine, OUTAGES)[0] == ("A", 15, 0, 15, 0)


def test_a_silent_station_keeps_its_count_with_its_age(feed, tmp_path, caplog):
    heard = {"A": at("08:00") - dt.timedelta(days=40), "B": at("07:59")}
    stations = [
        {"station_id": station, "num_bikes_available": 2, "last_reported": int(moment.timestamp())}
        for station, moment in heard.items()
    ]
    snapshot = json.dumps({"last_updated": int(at("08:00").timestamp()), "data": {"stations": stations}})
    load_status(feed.engine, feed.settings, write(tmp_path, snapshot))

    assert "Alder (since 2024-05-01)" in caplog.text
    positions = feed.positions("09:00")
    assert (positions.vehicles, positions.counted_at) == ({"A": 2, "B": 2}, {"A": heard["A"]})
    assert [station for station, *_ in feed.spans()] == ["B"]


def test_a_quiet_station_in_a_history_of_changes_keeps_its_count(feed):
    changes = [f"{station},1,,1,{at('08:00', day)}" for day, station in enumerate("CDEA", 12)]
    feed.load("changes.csv", f"B,4,1,1,{at('08:00')}", *changes)

    with feed.engine.connect() as connection:
        last = last_status_before(connection, at("09:00", 15))
    assert (last.known("vehicles")["B"], last.counted_at["B"]) == (4, at("08:00"))
    assert last.as_of == at("08:00", 15)


def test_the_work_of_outdated_rates_does_not_grow_with_days_times_polls(engine):
    days = 50
    polls = 2000
    with engine.begin() as connection:
        connection.exec_driver_sql(f"""
            INSERT INTO lastmile_core.loads (kind, file, digest)
            SELECT 'status', '', '' FROM generate_series(1, {polls});
            INSERT INTO lastmile_core.status_polls SELECT load_id, now(), now(), 1, '{{0}}' FROM lastmile_core.loads;
            INSERT INTO lastmile_core.history_reads
            SELECT current_date + day, now(), now() - interval '9 days', now(), NULL, day, 0
            FROM generate_series(1, {days}) AS day;
            ANALYZE
        """)
        [plan] = connection.exec_driver_sql("EXPLAIN (ANALYZE, FORMAT JSON) TABLE lastmile.outdated_rates").scalar()

    def rows_handled(node):
        own = node["Actual Rows"] + node.get("Rows Removed by Filter", 0) + node.get("Rows Removed by Join Filter", 0)
        return own * node["Actual Loops"] + sum(map(rows_handled, node.get("Plans", ())))

    assert rows_handled(plan["Plan"]) < 5 * polls
