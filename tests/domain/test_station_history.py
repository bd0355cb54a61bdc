"""Station history, and matching trips against it."""

import datetime as dt
from dataclasses import replace

import pytest

from lastmile.domain.stations.history import FOR_EVER, ListedStation, StationList, build_history, ids_on, open_on
from lastmile.domain.stations.matching import Matcher
from lastmile.domain.stations.place import Place

PIER = ListedStation("1", "Old Pier", 59.90, 10.70, 10)
PARK = ListedStation("2", "Park", 59.95, 10.80, 20)
APRIL, MAY, JUNE, JULY = (dt.date(2027, month, 1) for month in (4, 5, 6, 7))


def after(*stations, **options):
    """Pier and Park, and then another list from June."""
    return build_history([StationList([PIER, PARK]), StationList(stations, JUNE, **options)])


def on(history, day):
    return sorted((version.station for version in open_on(history, day)), key=lambda station: station.id)


@pytest.mark.parametrize("change", [{"name": "New Pier"}, {"capacity": 4}, {"lat": 59.5}, {"id": "101"}])
def test_a_change_starts_on_its_day_and_keeps_the_site(change):
    history = after(replace(PIER, **change), PARK)
    assert (on(history, MAY), on(history, JUNE)) == ([PIER, PARK], [replace(PIER, **change), PARK])
    assert len({version.site for version in history}) == 2


def test_an_omitted_station_closes_unless_the_list_is_partial_or_its_row_was_faulty():
    assert (on(after(PARK), MAY), on(after(PARK), JUNE)) == ([PIER, PARK], [PARK])
    assert on(after(PARK, is_complete=False), JUNE) == on(after(PARK, unread_ids=["1"]), JUNE) == [PIER, PARK]


def test_a_station_can_close_for_a_while():
    history = build_history([StationList([PIER, PARK]), StationList([PIER, PARK], JUNE), StationList([PARK], MAY)])
    assert [len(on(history, day)) for day in (APRIL, MAY, JUNE)] == [2, 1, 2]


def test_rows_own_dates_outrank_the_lists_and_survive_a_second_load():
    rows = [replace(PIER, opened_on=APRIL, closed_on=MAY), replace(PIER, capacity=4, opened_on=MAY, closed_on=JULY)]
    for lists in ([StationList(rows)], [StationList(rows), StationList(rows, JUNE)]):
        history = build_history(lists)
        days = (dt.date(2027, 1, 1), APRIL, MAY, JULY)
        capacities = [[station.capacity for station in on(history, day)] for day in days]
        assert capacities == [[], [10], [4], []]


def test_an_id_used_again_elsewhere_is_another_site():
    mall = ListedStation("1", "Mall", 59.80, 10.50, 5)
    history = after(mall, PARK)
    assert (on(history, MAY), on(history, JUNE)) == ([PIER, PARK], [mall, PARK])
    assert list(ids_on(history, MAY).values()) == ["1", "2", "1 (Mall)"]
    assert list(ids_on(history, FOR_EVER).values()) == ["1 (Old Pier)", "2", "1"]
    assert Matcher(history, {}).match(Place("1", "Old Pier")).station_id == "1 (Old Pier)"


@pytest.mark.parametrize(
    ("place", "station_id", "way"),
    [
        (Place("1", ""), "1", "id"),
        (Place("1", "Pier, renamed"), "1", "id"),
        (Place("1", "Pier, renamed", 59.901, 10.701), "1", "id"),
        (Place("1", "Old Pier", 0.5, 0.5), "1", "id"),
        (Place("", "old  PIER"), "1", "name"),
        (Place("Old Pier", ""), "1", "name"),
        (Place("77", "Park"), "2", "name"),
        (Place("1", "Park"), "2", "renumbered"),
        (Place("77", "the green"), "2", "alias"),
        (Place("1", "Airport", 60.2, 11.1), "Airport", "contradicted"),
        (Place("1", "", 60.2, 11.1), "1 (elsewhere)", "contradicted"),
        (Place("01", ""), "01", "unknown"),
        (Place("", "Old Peir"), "Old Peir", "unknown"),
    ],
)
def test_matching(place, station_id, way):
    match = Matcher(after(PIER, PARK), {"The Green": "2"}).match(place)
    assert (match.station_id, match.way) == (station_id, way)
    assert (match.site is None) == (way in ("unknown", "contradicted"))


def test_a_name_that_two_stations_share_needs_an_id_or_coordinates():
    matcher = Matcher(build_history([StationList([PIER, replace(PARK, name="Old Pier")])]), {})
    assert matcher.match(Place("", "Old Pier")).site is None
    assert matcher.match(Place("2", "Old Pier")).station_id == "2"
    assert matcher.match(Place("", "Old Pier", 59.95, 10.8)).station_id == "2"


def test_suggestions():
    matcher = Matcher(after(PIER, PARK), {})
    places = (Place("01", ""), Place("", "Old Peir"), Place("9", "Green", 59.95, 10.8), Place("9", "Zoo"))
    assert [matcher.suggest(place) for place in places] == [PIER, PIER, PARK, None]
