"""Loss against seconds for a night's search.

    python benchmarks/search_speed.py CASE MODE [--efforts 0.25 0.5 1] [--seeds 3] [--trace]

CASE is as for planner.py. Each plan is played on the case's later days, and on a thousand sampled ones, whose mean has
far less noise.
"""

import argparse
import datetime as dt
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import loaded_case
from planner import lost_share

from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.plan import Plan
from lastmile.domain.problem import Problem
from lastmile.pipeline.calendar import decision_time
from lastmile.pipeline.plan.problem import load_problem
from lastmile.pipeline.plan.rates import demands_of
from lastmile.pipeline.workers import usable_cores
from lastmile.planning.appraisal import Appraisal
from lastmile.planning.horizon import Demands
from lastmile.planning.planner import Planner
from lastmile.settings import load_settings
from lastmile.settings.overrides import with_changes
from lastmile.simulation.days import lay_out

SAMPLED_DAYS = 1000


def search(problem: Problem, demands: Demands, effort: float, seed: int) -> tuple[Plan, float, Planner]:
    """The plan, the seconds that it took, and the planner that has its trace."""
    settings = with_changes(problem.settings, [f"planning.effort={effort}"])
    started = time.perf_counter()
    planner = Planner(replace(problem, settings=settings), demands, seed)
    plan = planner.search(time_limit=float("inf"), threads=usable_cores()).plan
    return plan, time.perf_counter() - started, planner


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("mode")
    parser.add_argument("--efforts", type=float, nargs="+", default=[0.25, 0.5, 1])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--trace", action="store_true", help="also print the last search's value over time, as CSV")
    arguments = parser.parse_args()
    settings = load_settings(arguments.case / f"{arguments.mode}.toml")
    date = dt.date.fromisoformat((arguments.case / "date").read_text().strip())
    with loaded_case(arguments.case, settings) as engine:
        problem, _ = load_problem(engine, settings, date, decision_time(settings, date), may_pay=False)
        demands = demands_of(engine, problem, decision_time(settings, date))
        sampled = lay_out(problem, LifelikeDays(demands.today).sample(SAMPLED_DAYS, np.random.default_rng(2**31)))
        # This compiles what is not yet cached.
        search(problem, demands, effort=0.001, seed=0)
        print("| Effort | Seconds | Lost on sampled days | Lost on the later days |")
        print("|---:|---:|---:|---:|")
        for effort in arguments.efforts:
            searches = [search(problem, demands, effort, seed) for seed in range(arguments.seeds)]
            plans, seconds, planners = zip(*searches, strict=True)
            outlooks = [Appraisal(problem, plan, sampled).outlook() for plan in plans]
            expected = np.mean([1 - one.served.mean / one.requests.mean for one in outlooks])
            later = np.mean([lost_share(engine, problem, plan) for plan in plans])
            print(f"| {effort:g} | {np.median(seconds):.1f} | {expected:.1%} | {later:.1%} |", flush=True)
    if arguments.trace:
        print("work,seconds,value")
        for point in planners[-1].trace:
            print(f"{point.work:.0f},{point.seconds:.2f},{point.value:.1f}")


if __name__ == "__main__":
    main()
