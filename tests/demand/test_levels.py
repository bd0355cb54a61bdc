"""A station's vehicles and spaces between polls."""

import numpy as np
import pandas as pd

from lastmile.demand.turned_away.levels import station_levels
from tests.support.problems import MONDAY, street, trips_frame
from tests.support.served import as_history

STREET = street((10, 10), 3)
A, B = range(2)


def second(clock):
    return int(pd.Timestamp(f"{MONDAY} {clock}", tz=STREET.day.zone).timestamp())


def levels(trips, *, reserves=False, **polled):
    """The vehicles and spaces after a poll at 08:00. A trip is (origin, destination, start) and takes 10 minutes."""
    status = pd.DataFrame({"station_id": ["a", "b"], "polled_at": second("08:00"), **polled})
    frame = trips_frame([(origin, destination, f"{MONDAY} {clock}") for origin, destination, clock in trips])
    return station_levels(as_history(status), frame, STREET.stations, reserves=reserves)


def test_spaces_worked_out_from_the_capacity_leave_out_those_that_are_held():
    under_way = [("a", "b", "07:55")]
    before_and_after_arrival = np.array([second("08:01"), second("08:06")])

    _, from_capacity = levels(under_way, reserves=True, vehicles=4)
    _, from_feed = levels(under_way, reserves=True, vehicles=4, free_spaces=5)

    assert from_capacity.at(B, before_and_after_arrival).tolist() == [5, 5]
    assert from_feed.at(B, before_and_after_arrival).tolist() == [5, 5]


def test_spaces_worked_out_from_the_capacity_leave_out_what_is_broken():
    _, spaces = levels([("a", "b", "07:00")], vehicles=4, broken_vehicles=1, broken_docks=2)
    assert spaces.at(B, second("08:01")) == 3


def test_a_station_that_had_a_vehicle_just_before_is_not_taken_to_have_served_while_empty():
    starts = ["08:05", "08:06", "08:10"]
    vehicles, _ = levels([("a", "b", start) for start in starts], vehicles=1)
    seconds = np.array([second(start) for start in starts])
    assert vehicles.had_none_for(A, seconds).tolist() == [False, False, True]
