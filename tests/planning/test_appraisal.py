"""The sampled days that follow a start, and what a plan is said to bring on them."""

from dataclasses import replace

import numpy as np

from lastmile.domain.plan import Plan
from lastmile.domain.start import Start
from lastmile.planning.appraisal import Appraisal
from lastmile.planning.horizon import Demands, Horizon
from lastmile.planning.search.parameters import DayParameters
from lastmile.simulation.days import lay_out
from tests.support.commute import requests_of
from tests.support.problems import demand_of, every_day, street


def test_a_trip_under_way_arrives_where_its_space_is_held():
    problem = street((2, 2, 2), 1, overnight={"reset": False})
    problem = replace(problem, start=Start(490.0, {}, held={"c": 1}))
    demand = demand_of(problem, every_day(range(1, 29), ("a", "b", "08:00", 30)))
    days = Horizon(problem, Demands(demand), DayParameters()).sample(32, np.random.default_rng(0))
    targets = Appraisal(problem, Plan({}), days).targets(request_price=1.0)
    assert {target.station: target.expected for target in targets if target.minute == 720} == {"a": 0, "b": 0, "c": 1}


def test_the_range_of_an_outlook_holds_its_mean_even_if_a_loss_is_rare():
    problem = street((2, 2), 1)
    served = requests_of((0, 1, 480, 10))
    lost = requests_of((1, 0, 480, 10))
    outlook = Appraisal(problem, Plan({"a": 1}), lay_out(problem, [served] * 49 + [lost])).outlook()
    assert outlook.served.low == outlook.served.mean == 0.98
    assert outlook.lost_no_vehicle.high == outlook.lost_no_vehicle.mean == 0.02
