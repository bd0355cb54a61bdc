"""Running the planner on a problem in memory."""

import numpy as np

from lastmile.demand.lifelike import LifelikeDays
from lastmile.planning.audit import plan_faults
from lastmile.planning.planner import Planner
from lastmile.simulation.days import lay_out


def search(problem, demand, *, seed=0, time_limit=600, threads=1):
    proposal = Planner(problem, demand, seed).search(time_limit=time_limit, threads=threads)
    assert plan_faults(problem, proposal.plan) == []
    return proposal


def other_days(problem, demand, count=300):
    return lay_out(problem, LifelikeDays(demand).sample(count, np.random.default_rng(99)))
