"""Loss against seconds for a whole re-plan, from reading to publishing, beside an earlier release in the same run.

    python benchmarks/replan_speed.py RUN MODE [--earlier CHECKOUT] [--efforts 0.25 0.5 1 2] [--hours 7 10 13 16 19]

RUN is as for run_of_days.py, and CHECKOUT is a clone of an earlier release, which is run at effort 1. One night's plan
is followed through the first day's recorded trips. At each of the hours, every release and effort re-plans from that
plan and that hour's status. The new routes are then played to the end of the day, on the same sampled days.
"""

import argparse
import datetime as dt
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psycopg2
from cases import scratch_server
from sqlalchemy import Engine, text

from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.positions import Positions
from lastmile.domain.problem import Problem
from lastmile.pipeline.evaluate.scoring import requests_of
from lastmile.pipeline.plan.problem import problem_as_planned
from lastmile.pipeline.plan.rates import demands_as_planned
from lastmile.planning.appraisal import Appraisal
from lastmile.planning.horizon import Horizon
from lastmile.planning.placement import by_station
from lastmile.planning.search.parameters import DayParameters
from lastmile.planning.state import state_at
from lastmile.settings import Settings, load_settings
from lastmile.simulation.days import Days
from lastmile.simulation.running import RunningCity
from lastmile.store.database import connect
from lastmile.store.plans.versions import read_plan
from lastmile.store.schema import upgrade_schema
from lastmile.synthetic.files import write_status

HERE = Path(__file__).parents[1]
SAMPLED_DAYS = 512
MAKE_THE_NIGHT = """
operator.load_stations(f"{argument}/stations.csv")
operator.load_trips(f"{argument}/history.csv.gz", f"{argument}/future.csv.gz")
operator.load_status("status.csv")
date = open(f"{argument}/date").read().strip()
operator.plan(date, as_of=f"{date}T00:00")
"""
REPLAN_AT_EACH_HOUR = """
for at in json.loads(argument):
    operator.load_status(f"status-{at[11:13]}.csv")
    started = time.perf_counter()
    plan = operator.replan(at)
    print(json.dumps([time.perf_counter() - started, plan]))
    with psycopg2.connect(os.environ["LASTMILE_DATABASE_URL"]) as connection:
        connection.cursor().execute("DELETE FROM lastmile_core.plans WHERE version > 1")
    connection.close()
"""


def as_plan(problem: Problem, published: dict[str, Any]) -> Plan:
    def minute(text: str) -> float:
        return problem.day.minute_of(dt.datetime.fromisoformat(text))

    def as_task(task: dict[str, Any]) -> Task:
        origin, destination = (task.get(end) or task["station"] for end in ("from", "to"))
        at, staff = minute(task["at"]), tuple(task["staff"])
        return Task(task["kind"], at, at, origin, destination, staff, task.get("target"), task.get("limit"))

    workers = tuple(Worker(one["name"], minute(one["begin"]), minute(one["end"])) for one in published["staff"])
    return Plan(published["distribution"], tuple(map(as_task, published["tasks"])), workers)


def run_in(checkout: Path, folder: Path, url: str, script: str, argument: str) -> list[Any]:
    """Run a script with that release's `operator`, and return the lines that it prints, as JSON."""
    opening = "import json, os, sys, time, lastmile, psycopg2\noperator = lastmile.Operator()\nargument = sys.argv[1]"
    environment = os.environ | {"PYTHONPATH": str(checkout.absolute()), "LASTMILE_DATABASE_URL": url}
    command = [sys.executable, "-c", opening + script, argument]
    output = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True).stdout
    return [json.loads(line) for line in output.splitlines()]


def upgraded_copy(url: str) -> str:
    """The address of a copy of the database, in this release's format. Its demand is left to be estimated again."""
    with closing(psycopg2.connect(url.replace("/postgres?", "/template1?"))) as server:
        server.autocommit = True
        server.cursor().execute("CREATE DATABASE copy TEMPLATE postgres")
    copy = url.replace("/postgres?", "/copy?")
    with connect(copy) as engine:
        upgrade_schema(engine)
        with engine.begin() as connection:
            connection.execute(text("DELETE FROM lastmile_core.plan_demands"))
    return copy


def states_of(engine: Engine, settings: Settings, date: dt.date, hours: list[int]) -> list[tuple[Problem, Plan, Days]]:
    """For each hour: the problem from then on, the night's plan, and sampled days. The statuses go into files."""
    with engine.connect() as connection:
        night = read_plan(connection, date)
    assert night
    problem = problem_as_planned(engine, settings, night)
    demands = demands_as_planned(engine, night, problem)
    requests = requests_of(engine, settings, problem.day, problem.stations)
    assert requests
    city = RunningCity(problem, requests)
    city.adopt(problem, night.proposal.plan)
    states = []
    for hour in hours:
        city.run_until(60 * hour)
        status = Positions(by_station(problem, city.parked), problem.day.at(60 * hour - 1 / 60), "status")
        write_status(status.vehicles, status.as_of, settings.folder / f"status-{hour:02}.csv")
        now = state_at(replace(problem, positions=status), 60 * hour, own=night.in_force).problem
        horizon = Horizon(now, demands, DayParameters())
        states.append(
            (now, night.proposal.plan, horizon.lay_out(horizon.sample(SAMPLED_DAYS, np.random.default_rng(0))))
        )
    return states


def failed_share(states: list[tuple[Problem, Plan, Days]]) -> float:
    outlooks = [Appraisal(*state).outlook() for state in states]
    return sum(outlook.failed for outlook in outlooks) / sum(outlook.requests.mean for outlook in outlooks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument("mode")
    parser.add_argument("--earlier", type=Path)
    parser.add_argument("--efforts", type=float, nargs="+", default=[0.25, 0.5, 1, 2])
    parser.add_argument("--hours", type=int, nargs="+", default=[7, 10, 13, 16, 19])
    arguments = parser.parse_args()
    date = dt.date.fromisoformat((arguments.run / "date").read_text().strip())
    terms = (arguments.run / f"{arguments.mode}.toml").read_text()
    with tempfile.TemporaryDirectory() as scratch, scratch_server() as earlier_url:
        folder = Path(scratch)
        shutil.copy(arguments.run / "travel.csv", folder)
        (folder / "lastmile.toml").write_text(terms)
        settings = load_settings(folder / "lastmile.toml")
        levels = pd.read_csv(arguments.run / "start.csv", dtype={"station_id": str}, index_col="station_id")["vehicles"]
        just_before_midnight = dt.datetime.combine(date, dt.time(), settings.zone) - dt.timedelta(seconds=1)
        write_status(dict(zip(levels.index, levels, strict=True)), just_before_midnight, folder / "status.csv")
        run_in(arguments.earlier or HERE, folder, earlier_url, MAKE_THE_NIGHT, str(arguments.run.absolute()))
        url = upgraded_copy(earlier_url)
        with connect(url) as engine:
            states = states_of(engine, settings, date, arguments.hours)
        moments = json.dumps([problem.day.at(problem.begins).isoformat() for problem, _, _ in states])

        print("| Release | Effort | Median seconds | Failed in the rest of the day |")
        print("|---|---:|---:|---:|")
        print(f"| No re-plan | | | {failed_share(states):.2%} |")
        runs = [("Earlier", arguments.earlier, earlier_url, 1.0)] if arguments.earlier else []
        runs += [("This", HERE, url, effort) for effort in arguments.efforts]
        for name, checkout, database, effort in runs:
            (folder / "lastmile.toml").write_text(f"{terms}\n[planning]\neffort = {effort}\n")
            results = run_in(checkout, folder, database, REPLAN_AT_EACH_HOUR, moments)
            seconds = np.median([seconds for seconds, _ in results])
            replanned = [
                (problem, replace(night, tasks=as_plan(problem, published).tasks), days)
                for (problem, night, days), (_, published) in zip(states, results, strict=True)
            ]
            print(f"| {name} | {effort:g} | {seconds:.1f} | {failed_share(replanned):.2%} |", flush=True)


if __name__ == "__main__":
    main()
