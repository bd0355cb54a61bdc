import datetime as dt

import pandas as pd
import pytest

from lastmile.errors import InputError
from lastmile.synthetic.city import generate_city
from lastmile.synthetic.files import write_city

LAST_DAY = dt.date(2026, 3, 1)


@pytest.fixture(scope="module")
def city():
    return generate_city(last_day=LAST_DAY)


@pytest.mark.parametrize(("stations", "spaces", "fleet"), [(3, 3, 3), (6, 20, 8), (55, 266, 90), (1000, 9000, 4000)])
def test_a_city_has_the_size_asked_for(stations, spaces, fleet):
    city = generate_city(last_day=LAST_DAY, stations=stations, spaces=spaces, fleet=fleet, days=2)

    ids = [station.id for station in city.stations]
    assert ids == sorted(set(ids))
    assert len(ids) == len({station.name for station in city.stations}) == stations
    assert sum(station.capacity for station in city.stations) == spaces
    assert sum(city.positions.vehicles.values()) == fleet
    assert all(city.positions.vehicles[station.id] <= station.capacity > 0 for station in city.stations)


def test_customers_use_every_station_but_the_depot(city):
    assert len(city.depots) == 1
    used = set(city.trips["origin"]) | set(city.trips["destination"])
    assert used == {station.id for station in city.stations} - set(city.depots)


def test_trips_cover_a_year_in_order(city):
    starts = city.trips["started_at"]
    assert starts.is_monotonic_increasing
    assert (starts.dt.date.nunique(), starts.max().date()) == (365, LAST_DAY)
    assert (city.trips["ended_at"] > starts).all()
    assert 0.02 < (city.trips["origin"] == city.trips["destination"]).mean() < 0.06


def test_weekdays_are_busier_and_have_two_peaks(city):
    starts = city.trips["started_at"]
    on_weekdays = starts[starts.dt.day_of_week < 5]
    on_weekends = starts[starts.dt.day_of_week >= 5]
    assert on_weekdays.dt.date.value_counts().mean() == pytest.approx(125, rel=0.03)
    assert on_weekends.dt.date.value_counts().mean() < 80
    by_hour = on_weekdays.dt.hour.value_counts()
    assert min(by_hour[8], by_hour[18]) > 2 * by_hour[12]


def test_the_evening_undoes_the_morning(city):
    def net_arrivals(hours):
        trips = city.trips[city.trips["started_at"].dt.hour.isin(hours)]
        return trips["destination"].value_counts().sub(trips["origin"].value_counts(), fill_value=0)

    assert net_arrivals([7, 8]).corr(net_arrivals([18, 19])) < -0.9


def test_the_seed_decides_the_city():
    first, again, other = (generate_city(last_day=LAST_DAY, days=3, seed=seed) for seed in (1, 1, 2))
    assert first.trips.equals(again.trips)
    assert first.stations == again.stations != other.stations


def test_a_fleet_must_fit():
    with pytest.raises(InputError, match="20 spaces and 21 vehicles"):
        generate_city(last_day=LAST_DAY, stations=6, spaces=20, fleet=21)


def test_the_files_hold_the_city(tmp_path):
    city = generate_city(last_day=LAST_DAY, days=3)

    write_city(city, tmp_path)

    assert pd.read_csv(tmp_path / "stations.csv")["capacity"].sum() == 266
    assert pd.read_csv(tmp_path / "status.csv")["vehicles"].sum() == 90
    written = pd.to_datetime(pd.read_csv(tmp_path / "trips.csv")["started_at"]).dt.tz_localize(city.timezone)
    assert written.tolist() == city.trips["started_at"].tolist()
