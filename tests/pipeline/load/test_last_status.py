"""Which counts a plan gets from partial statuses, and from those that cannot be true."""

import datetime as dt

import pytest

from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.store.status.latest import last_status_before
from tests.support.reading import csv_text, write

START = dt.datetime.fromisoformat("2024-06-11T00:00+09:00")
HOUR = 60
DAY = 24 * HOUR


def at(minute):
    return START + dt.timedelta(minutes=minute)


def each(count):
    return dict.fromkeys("ABCDE", count)


class City:
    """Five stations with 50 spaces each."""

    def __init__(self, engine, settings):
        self.engine = engine
        self.settings = settings
        lines = [f"{station},Station {station},35.{row},139.7,50" for row, station in enumerate("ABCDE")]
        load_stations(engine, settings, write(settings.folder, csv_text(*lines, header="id,name,lat,lon,capacity")))

    def load(self, polls):
        """One file. `polls` has the counts of each minute."""
        lines = [f"{station},{count},{at(minute)}" for minute in polls for station, count in polls[minute].items()]
        file = write(self.settings.folder, csv_text(*lines, header="station_id,vehicles,last_reported"), "status.csv")
        load_status(self.engine, self.settings, file)

    def status(self, minute=30 * DAY, fleet=100):
        with self.engine.connect() as connection:
            return last_status_before(connection, at(minute), fleet)


@pytest.fixture
def city(engine, make_settings):
    return City(engine, make_settings())


@pytest.mark.parametrize("later", [10, 3 * DAY])
def test_a_partial_status_updates_its_stations_and_the_time_is_that_of_most(city, later):
    city.load({0: each(20)})
    city.load({later: {"A": 0}})
    positions = city.status().positions
    assert positions.vehicles == each(20) | {"A": 0}
    assert (positions.as_of, positions.counted_at) == (at(0), {"A": at(later)})

    city.load({later + 1: {"B": 1, "C": 2}})
    assert city.status().as_of == at(later)


def test_a_station_that_the_feed_drops_keeps_its_count_for_a_week(city):
    polls = {hour * HOUR: dict.fromkeys("ABCD", 20) for hour in range(8 * 24)}
    city.load(polls | {0: each(20), HOUR: each(20) | {"E": 7, "unlisted": 1}})
    positions = city.status(6 * DAY).positions
    assert (positions.vehicles, positions.counted_at) == (each(20) | {"E": 7}, {"E": at(HOUR)})
    assert city.status(8 * DAY).positions.vehicles == dict.fromkeys("ABCD", 20)


def test_a_station_under_two_names_counts_once(city):
    city.load({0: each(20)})
    file = write(city.settings.folder, "name,vehicles\nStation A,3", "by_name.csv")
    load_status(city.engine, city.settings, file, at=at(2 * HOUR))
    assert city.status().positions.vehicles == each(20) | {"A": 3}


@pytest.mark.parametrize(
    ("counts", "reason"),
    [
        ({"X": 50, "Y": 50}, "it names no station of the list"),
        (each(0), "all its counts are zero"),
        (each(3), "it would take the stations from 100 vehicles to 15"),
        ({"A": 999}, "it would take the stations from 100 vehicles to 1,079"),
    ],
)
def test_a_status_that_cannot_be_true_leaves_no_trace_in_the_counts(city, counts, reason):
    city.load({0: each(20)})
    city.load({10: counts})
    status = city.status()
    assert (status.known("vehicles"), status.as_of) == (each(20), at(0))
    assert [(poll.second, poll.reason) for poll in status.set_aside] == [(at(10).timestamp(), reason)]

    city.load({20: {"B": 19}})
    assert city.status().known("vehicles") == each(20) | {"B": 19}


@pytest.mark.parametrize(
    ("before", "after", "fleet"),
    [
        pytest.param(each(20), each(5), 100, id="rush hour"),
        pytest.param(each(3), each(0) | {"A": 1}, 15, id="a small fleet is nearly all out"),
        pytest.param(each(0) | {"A": 1}, each(3), 5, id="a small fleet comes back"),
        pytest.param(each(20), each(19), 1000, id="the fleet is set too high"),
        pytest.param(each(20), each(21), 10, id="the fleet is set too low"),
        pytest.param(each(40), each(5), 25, id="the fleet has shrunk and is set"),
        pytest.param(each(5), each(40), 200, id="the fleet has grown and is set"),
        pytest.param({"A": 20}, each(20), 10, id="stations get their first count"),
        pytest.param(each(0) | {"A": 20}, dict.fromkeys("BCDE", 0), 20, id="empty stations stay empty"),
        pytest.param(each(1) | {"A": 10}, {"A": 0}, 14, id="the fullest station is emptied"),
    ],
)
def test_a_status_that_may_be_true_is_believed(city, before, after, fleet):
    city.load({0: before})
    city.load({10: after})
    status = city.status(fleet=fleet)
    assert (status.known("vehicles"), status.set_aside) == (before | after, ())


def test_a_change_that_lasts_is_believed(city):
    city.load({minute: each(20 if minute < HOUR else 0) for minute in range(14 * HOUR)})
    assert city.status(13 * HOUR - 1).as_of == at(HOUR - 1)
    assert city.status(13 * HOUR + 1).known("vehicles") == each(0)


def test_two_faults_with_a_good_status_between_are_no_lasting_change(city):
    city.load({0: each(20), DAY: each(0), 2 * DAY: each(19), 3 * DAY: each(0)})
    assert city.status().known("vehicles") == each(19)


def test_with_no_good_status_within_reach_zeros_are_believed_and_unknown_ids_are_not(city):
    city.load({0: each(20)})
    city.load({8 * DAY: {"X": 100}})
    assert city.status().positions is None
    city.load({9 * DAY: each(0)})
    assert city.status().known("vehicles") == each(0)


def test_loading_warns_at_once_of_unknown_ids_and_of_zeros(city, caplog):
    city.load({0: each(20)})
    city.load({5: {"A": 0}})
    assert "zeros" not in caplog.text
    assert "no station" not in caplog.text
    city.load({10: each(0)})
    assert "status.csv has only zeros" in caplog.text
    city.load({20: {"X": 5}})
    assert "status.csv names no station of the list, so plans set it aside. Its first is X." in caplog.text
