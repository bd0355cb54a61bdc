import numpy as np

from lastmile.domain.travel_times import TravelTimes
from tests.support.problems import street


def test_the_nearest_stations_are_the_public_ones_by_the_drive_from_each_at_noon():
    problem = street((5, 5, 5, 5), 3, service={"depots": ["b"]})
    minutes = problem.travel.minutes.copy()
    minutes[12, 0, 2] = 30

    nearest = TravelTimes(minutes).nearest_public(problem.stations)

    assert nearest.tolist() == [[0, 3, 2], [0, 2, 3], [2, 3, 0], [3, 2, 0]]
    assert nearest.dtype == np.int64
