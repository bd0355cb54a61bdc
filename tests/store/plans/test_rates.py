import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import text

from lastmile.domain.demand import Rates
from lastmile.store.plans.rates import read_demands, save_demands, save_rates
from tests.support.published import DATE, STATIONS

AWKWARD = (*STATIONS[:3], replace(STATIONS[3], id='a,"{b}\\'))


def rates_of(*cells):
    origin, destination, hour = (np.array([cell[part] for cell in cells], dtype=np.int64) for part in range(3))
    return Rates(origin, destination, hour, np.array([cell[3] for cell in cells], dtype=float))


def stored(connection, date):
    query = text("SELECT origin, destination, hour, trips_per_hour FROM lastmile.od_rates WHERE service_date = :date")
    return {tuple(row[:3]): row[3] for row in connection.execute(query, {"date": date})}


def test_the_view_has_one_row_for_each_cell_with_demand(engine):
    rates = rates_of((0, 1, 0, 1.25), (0, 3, 23, 3e-9), (3, 3, 23, 0.1), (2, 0, 8, 0.0))
    odd = AWKWARD[3].id
    with engine.begin() as connection:
        save_rates(connection, DATE, AWKWARD, rates, {"days": 3})
        assert stored(connection, DATE) == pytest.approx(
            {("007", "5379.10", 0): 1.25, ("007", odd, 23): 3e-9, (odd, odd, 23): 0.1}, rel=1e-7
        )


def test_saving_again_replaces_that_day_alone(engine):
    next_day = DATE + dt.timedelta(days=1)
    with engine.begin() as connection:
        for date in (DATE, next_day):
            save_rates(connection, date, STATIONS, rates_of((0, 1, 7, 2.0)), {})
        save_rates(connection, DATE, STATIONS, rates_of(), {})
        assert stored(connection, DATE) == {}
        assert stored(connection, next_day) == {("007", "5379.10", 7): 2.0}


def test_the_demand_of_one_version_is_not_read_for_another(engine):
    with engine.begin() as connection:
        save_demands(connection, DATE, 1, b"first")
        save_demands(connection, DATE, 2, b"second")
        assert [read_demands(connection, DATE, version) for version in (1, 2)] == [None, b"second"]
