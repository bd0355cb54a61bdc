"""How many requests one plan loses on the days after it was made, and how long it takes to make.

    python benchmarks/planner.py CASE [--seeds 1] [--effort 1] [--modes none staff van autonomous]

CASE holds stations.csv, history.csv.gz, future.csv.gz, MODE.toml for each mode, and the day to plan in `date`.
"""

import argparse
import datetime as dt
import time
from pathlib import Path
from typing import get_args

from cases import loaded_case
from sqlalchemy import Engine

from lastmile.domain.plan import Plan
from lastmile.domain.problem import Problem
from lastmile.domain.service_day import ServiceDay
from lastmile.pipeline.calendar import days_from
from lastmile.pipeline.evaluate.scoring import requests_of
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.problem import problem_as_planned
from lastmile.planning.appraisal import outcome_of
from lastmile.planning.placement import by_station, proportional
from lastmile.settings import load_settings
from lastmile.settings.modes import Mode
from lastmile.store.history.trips import last_trip_start


def lost_share(engine: Engine, problem: Problem, plan: Plan) -> float:
    """Over the planned day and every later one that has trips."""
    settings = problem.settings
    with engine.connect() as connection:
        last_trip = last_trip_start(connection) or problem.day.opening
    dates = days_from(problem.day.date, last_trip.astimezone(settings.zone).date())
    days = (requests_of(engine, settings, ServiceDay.of(date, settings), problem.stations) for date in dates)
    outcomes = [outcome_of(problem, plan, requests, "plan", 0) for requests in days if requests]
    return 1 - sum(outcome.served for outcome in outcomes) / sum(outcome.requests for outcome in outcomes)


def measure(case: Path, mode: str, seeds: int, effort: float) -> None:
    settings = load_settings(case / f"{mode}.toml")
    settings = settings.model_copy(update={"planning": settings.planning.model_copy(update={"effort": effort})})
    date = dt.date.fromisoformat((case / "date").read_text().strip())
    with loaded_case(case, settings) as engine:
        for seed in range(seeds):
            started = time.perf_counter()
            published = plan_day(engine, settings, date, seed=seed).published
            seconds = time.perf_counter() - started
            problem, plan, expected = (
                problem_as_planned(engine, settings, published),
                published.proposal.plan,
                published.proposal.expected,
            )
            shares = (
                lost_share(engine, problem, Plan(by_station(problem, proportional(problem)))),
                lost_share(engine, problem, plan),
                1 - expected.served.mean / expected.requests.mean,
            )
            percents = " | ".join(f"{share:.2%}" for share in shares)
            print(f"| {mode} | {seed} | {percents} | {len(plan.tasks)} | {seconds:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--effort", type=float, default=1)
    parser.add_argument("--modes", nargs="+", default=get_args(Mode))
    arguments = parser.parse_args()
    print("| Mode | Seed | Lost, in proportion to capacity | Lost | Expected | Tasks | Seconds |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for mode in arguments.modes:
        if (arguments.case / f"{mode}.toml").exists():
            measure(arguments.case, mode, arguments.seeds, arguments.effort)


if __name__ == "__main__":
    main()
