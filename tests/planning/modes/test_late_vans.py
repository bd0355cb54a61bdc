"""How much of its route a van keeps when it is late."""

from dataclasses import replace

import pytest

from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.start import Crew, Start
from lastmile.planning.modes.van import VanRoutes
from lastmile.simulation.roster import Roster
from tests.support.commute import staff
from tests.support.problems import street
from tests.support.search_parts import context_of


@pytest.mark.parametrize(
    ("free_at", "stops"), [(400, [("b", 420), ("a", 440)]), (435, [("b", 435), ("a", 450)]), (450, [("b", 450)])]
)
def test_a_late_van_drops_the_stops_after_which_it_could_not_be_back_at_the_base(free_at, stops):
    """The shift ends at 480. A stop takes five minutes, and the drives from a to b and from b to c take ten each."""
    terms = staff(("06:00", "08:00", 1), mode="van", base="c", stop_minutes=5)
    problem = street((2, 2, 9), 2, minutes_apart=10, relocation=terms, travel={"margin_minutes": 0})
    problem = replace(problem, start=Start(400, {}, crews={"A": Crew("b", free_at)}))
    roster = Roster(problem, (Worker("A", 360, 480),))
    route = tuple(Task("van_stop", at, 0, station, station, ("A",), 1) for station, at in [("b", 420), ("a", 440)])
    fitted = VanRoutes(roster, context_of(problem, [[]])).fit(roster.schedule_of(Plan({}, route)), roster.workers)
    assert [(stop.origin, stop.minute) for stop in roster.plan_of(fitted).tasks] == stops
