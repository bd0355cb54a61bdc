"""A team's route: how it is followed from where its people are, and what a window of it is thought to gain."""

from dataclasses import replace

import numpy as np
import pytest

from lastmile.domain.plan import Worker
from lastmile.domain.start import Crew, Start
from lastmile.planning.modes.team import Team
from lastmile.planning.modes.team_window import LEG, GainGrid, new_team_window, search_team_window
from lastmile.planning.search.annealing import BEST, new_annealing
from lastmile.planning.search.ordered_visits import ordered_visits
from lastmile.planning.search.parameters import AnnealingParameters
from lastmile.planning.search.window import RoutePoint, Window
from lastmile.simulation.marginal_gains import VEHICLE_GAIN
from lastmile.simulation.roster import Roster
from lastmile.simulation.rules import ANYWHERE
from tests.support.commute import staff
from tests.support.problems import street

A, B, C, D = range(4)


def roster_at(*stations):
    """One person at each of these stations at 400, in one team whose driving is free."""
    terms = staff(("06:00", "12:00", len(stations)), cost_per_minute=0, staff_car_cost_per_minute=0)
    crews = {name: Crew(station, 400) for name, station in zip("AB", stations, strict=False)}
    problem = replace(street((2, 2, 2, 2), 2, relocation=terms), start=Start(400, {}, crews=crews))
    return Roster(problem, tuple(Worker(name, 360, 720) for name in crews))


def test_a_team_that_is_elsewhere_drives_over_without_vehicles_and_then_follows_its_route():
    planned = np.array([(A, B, 410, 1), (B, C, 430, 1)], dtype=LEG)
    assert Team(roster_at("d", "d"), car=0).followed(planned).tolist() == [(D, B, 410, 0), (B, C, 430, 1)]


def test_the_car_first_fetches_whoever_has_come_apart_from_it():
    team = Team(roster_at("a", "c"), car=0)
    [fetching] = team.tasks_for(np.zeros(0, dtype=LEG))
    assert fetching[["origin", "destination", "minute", "riders"]].tolist() == (A, C, 400, 0b01)
    assert team.start_of(team.periods[0]) == C
    assert team.periods[0][0] > 400


@pytest.mark.parametrize(("people", "value"), [("a", 4 + 0.5 * 10), ("aa", 4 + 10)])
def test_a_later_leg_counts_less_only_for_someone_whom_a_skipped_leg_would_strand(people, value):
    """The route is a, b, c. Half the days have no vehicle at a."""
    roster = roster_at(*people)
    team = Team(roster, car=0)
    gains = np.zeros((1, 3, 1), dtype=VEHICLE_GAIN)
    gains["take_chance"] = 1
    gains["put_chance"] = 1
    gains["take_chance"][0, A] = 0.5
    gains["take_gain"][0, A] = 4
    gains["put_gain"][0, C] = 10
    grid = GainGrid(gains, np.zeros((1, 3, 2)), first_minute=400.0, spacing=100.0)
    window = Window(400.0, 500.0, np.array([A, B, C]), RoutePoint(A, 400.0), RoutePoint(ANYWHERE, 720.0))
    annealing = new_annealing(
        AnnealingParameters(), visits=2, stations=3, changes=0, temperature=0.0, longest_wait=0.0, seed=0
    )
    annealing.routes["column"][BEST, :2] = B, C
    team_window = new_team_window(
        window, roster.rules, grid, team.shifts, team.breaks, team.alone_from, 2, ordered_visits(roster), 0.0
    )
    assert search_team_window(team_window, annealing, 2)[0] == value
