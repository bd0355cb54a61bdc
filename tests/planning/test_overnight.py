import datetime as dt
from dataclasses import astuple, replace

import numpy as np
import pytest

from lastmile.domain.positions import Positions
from lastmile.domain.station import Station
from lastmile.planning.overnight import Reset
from tests.support.problems import street


def night(vehicles, hours_old=2, **tables):
    problem = street((3, 3, 3, 3), 4, **tables)
    positions = Positions(vehicles, problem.day.opening - dt.timedelta(hours=hours_old), "status")
    closed = Station("closed", "Beside D", 35.0, 139.031, 3)
    return Reset(replace(problem, positions=positions if vehicles else None, closed_stations=(closed,)))


@pytest.mark.parametrize(
    ("vehicles", "moves", "warning"),
    [
        ({"a": 2, "d": 2}, [("a", "b", 2), ("d", "c", 2)], None),
        ({"a": 2, "closed": 2}, [("a", "b", 2), ("closed", "c", 2)], None),
        ({"b": 2, "c": 2}, [], None),
        ({"b": 4}, [("b", "c", 2)], None),
        ({"d": 2, "b": 1, "nowhere": 1}, [("d", "c", 2)], "do not fill every station"),
        ({"a": 3, "b": 2, "d": 3}, [("d", "c", 2)], "leave some over"),
        ({}, [], "positions are unknown"),
    ],
)
def test_the_moves_are_the_shortest_and_doubts_are_told(vehicles, moves, warning):
    tonight, morning = night(vehicles), np.array([0, 2, 2, 0])
    assert [astuple(move) for move in tonight.transport(morning)] == moves
    assert tonight.moves(morning) == sum(move[2] for move in moves)
    assert [warning in text for text in tonight.warnings(morning)] == ([True] if warning else [])


def test_old_positions_are_told():
    assert "30 hours old" in night({"a": 2, "b": 2}, hours_old=30).warnings(np.array([2, 2, 0, 0]))[0]


@pytest.mark.parametrize("vehicles", [{"a": 9}, {"a": 1}, {"a": 3, "b": 3, "c": 3}, {"closed": 4}, {}])
def test_vehicles_left_alone_still_make_a_valid_distribution(vehicles):
    levels = night(vehicles).left_alone()
    assert levels.sum() == 4
    assert ((levels >= 0) & (levels <= 3)).all()


def test_moves_that_cannot_be_avoided_go_past_the_cap_with_a_warning():
    tonight = night({"a": 1, "closed": 3}, overnight={"max_moves": 1})
    assert tonight.most_moves == 3
    assert "more than max_moves (1)" in tonight.warnings(tonight.left_alone())[0]
