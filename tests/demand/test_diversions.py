"""Where riders who park on arrival went when their station was full."""

import numpy as np
import pandas as pd
import pytest

from lastmile.demand.estimate import estimate_demand
from lastmile.demand.turned_away import diversions
from lastmile.demand.turned_away.levels import station_levels
from lastmile.domain.travel_times import TravelTimes
from tests.support.problems import MONDAY, every_day, street, trips_frame
from tests.support.served import POLL_SECONDS, as_history

STREET = street((20, 20, 20, 20), 3, service={"parking": "on_arrival"})
A, B, C, D = range(4)
MIDNIGHT = int(pd.Timestamp(MONDAY, tz=STREET.day.zone).timestamp())


def river_from_a_to_b():
    """Station b is next to a, but the drive there takes a bridge beyond d."""
    minutes = STREET.travel.minutes.copy()
    minutes[:, A, B] = 30
    return TravelTimes(minutes)


def demand(travel):
    """Ten riders a day go from d to a. On every other day a is full, and they park at c."""
    trips = every_day(range(2, 29, 2), *[("d", "a", "08:05")] * 10)
    trips += every_day(range(1, 29, 2), *[("d", "c", "08:05")] * 10)
    polls = range(MIDNIGHT - 28 * 86400, MIDNIGHT, POLL_SECONDS)
    status = pd.DataFrame(
        [(station, poll) for station in "abcd" for poll in polls], columns=["station_id", "polled_at"]
    )
    age = (MIDNIGHT - 1 - status["polled_at"]) // 86400 + 1
    is_full = (status["station_id"] == "a") & (age % 2 == 1)
    history = as_history(status.assign(vehicles=99, free_spaces=np.where(is_full, 0, 99)))
    return estimate_demand(
        trips_frame(trips), STREET.day, STREET.stations, STREET.settings, status=history, travel=travel
    )


def test_a_rider_is_traced_back_by_the_drive_and_not_by_the_straight_line():
    assert demand(river_from_a_to_b()).turned_away.diverted.sum(axis=1) == pytest.approx([5, 0, 0, 0], abs=1)
    assert not demand(STREET.travel).turned_away.diverted.any()


def test_diversions_are_not_guessed_without_travel_times():
    with pytest.raises(ValueError, match="Travel times are needed"):
        demand(None)


def meant_for(destination, free_spaces, travel=STREET.travel, is_returning=1):
    """The stations that a trip may have been meant for, given the state of each station when it ended."""
    status = pd.DataFrame({"station_id": list("abcd"), "polled_at": MIDNIGHT, "vehicles": 5})
    status = status.assign(free_spaces=free_spaces, is_returning=is_returning)
    unrelated_trip = trips_frame(every_day([1], ("a", "b", "08:00")))
    _, spaces = station_levels(as_history(status), unrelated_trip, STREET.stations, reserves=False)
    arrival = np.array([MIDNIGHT + 60])
    _, full = diversions.possible_diversions(np.array([destination]), arrival, spaces, STREET.stations, travel)
    return full.tolist()


def test_a_rider_passes_stations_that_are_full_or_closed_and_no_others():
    assert meant_for(C, [0, 5, 5, 5]) == []
    assert meant_for(C, [0, 0, 5, 5]) == [A, B]
    assert meant_for(C, [0, 5, 5, 5], is_returning=[1, 0, 1, 1]) == [A]


def test_only_the_drive_from_the_full_station_counts(monkeypatch):
    monkeypatch.setattr(diversions, "NEIGHBOURS", 1)
    assert meant_for(C, [0, 5, 5, 5], river_from_a_to_b()) == [A]
