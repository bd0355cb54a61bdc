"""The lost requests of a street whose days repeat, so that the right number is known."""

import numpy as np
import pandas as pd
import pytest

from lastmile.demand.estimate import estimate_demand
from tests.support.problems import MONDAY, every_day, street, trips_frame
from tests.support.served import POLL_SECONDS, as_history

STREET = street((20, 20, 20, 20), 3)
MIDNIGHT = int(pd.Timestamp(MONDAY, tz=STREET.day.zone).timestamp())
AGES = np.arange(1, 31)


def roomy_status():
    """Polls of all the days, at which no station runs out. Each has its day's `age` and its `hour`."""
    polls = range(MIDNIGHT - len(AGES) * 86400, MIDNIGHT, POLL_SECONDS)
    status = pd.DataFrame(
        [(station, poll) for station in "abcd" for poll in polls], columns=["station_id", "polled_at"]
    )
    days_ahead, second_of_day = np.divmod(status["polled_at"] - MIDNIGHT, 86400)
    return status.assign(vehicles=99, free_spaces=99, age=-days_ahead, hour=second_of_day // 3600)


def demand(trips, status):
    """Steady trips from c to d are added, so that no day looks as if the service was down."""
    trips = trips_frame(trips + every_day(AGES.tolist(), *[("c", "d", "15:05")] * 30))
    return estimate_demand(trips, STREET.day, STREET.stations, STREET.settings, status=as_history(status))


def test_hours_without_the_feed_do_not_thin_the_rate_of_lost_requests():
    status = roomy_status()
    status.loc[(status["station_id"] == "a") & (status["age"] % 3 == 0), "vehicles"] = 0
    feed_is_down = (status["age"] % 3 == 1) & (status["hour"] < 12)
    trips = every_day(AGES[AGES % 3 > 0].tolist(), *[("a", "b", "08:05")] * 10)

    history = demand(trips, status[~feed_is_down]).history

    on_empty_days = history.select(history.age % 3 == 0)
    assert np.sum(on_empty_days.origin == 0) / len(set(on_empty_days.age)) == pytest.approx(10, rel=0.15)


def test_a_full_station_refuses_no_round_trip():
    status = roomy_status()
    status.loc[(status["station_id"] == "a") & (status["age"] % 2 == 0), "free_spaces"] = 0
    round_trips = every_day(AGES.tolist(), *[("a", "a", "08:05")] * 10)

    assert demand(round_trips, status).turned_away.lost == 0
