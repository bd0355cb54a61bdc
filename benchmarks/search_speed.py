"""Loss against seconds for the whole `lastmile plan` command, beside an earlier release in the same run.

    python benchmarks/search_speed.py CASE MODE --earlier CHECKOUT [--efforts 0.1 0.3 1] [--seeds 3] [--trace]

CASE is as for planner.py, and CHECKOUT is a clone of the earlier release. Both releases' plans are played by this one's
simulator: on the case's later days, and on a thousand sampled ones, whose mean has far less noise.
"""

import argparse
import datetime as dt
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from cases import loaded_case, scratch_server
from planner import lost_share

from lastmile.demand.lifelike import LifelikeDays
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.problem import Problem
from lastmile.pipeline.calendar import decision_time
from lastmile.pipeline.plan.problem import load_problem
from lastmile.pipeline.plan.rates import demands_of
from lastmile.pipeline.workers import usable_cores
from lastmile.planning.appraisal import Appraisal
from lastmile.planning.planner import Planner
from lastmile.settings import load_settings
from lastmile.simulation.days import lay_out

HERE = Path(__file__).parents[1]
SAMPLED_DAYS = 1000


class Release:
    """One release's command line, with a database of its own that holds the case's history."""

    def __init__(self, checkout: Path, case: Path, mode: str, folder: Path, url: str) -> None:
        self._folder, self._settings = folder, (case / f"{mode}.toml").read_text()
        self._environment = os.environ | {"PYTHONPATH": str(checkout.absolute()), "LASTMILE_DATABASE_URL": url}
        self._date = (case / "date").read_text().strip()
        shutil.copy(case / "travel.csv", folder)
        (folder / "lastmile.toml").write_text(self._settings)
        self._run("load", "stations", str(case.absolute() / "stations.csv"))
        self._run("load", "trips", str(case.absolute() / "history.csv.gz"))
        # This compiles what is not yet cached.
        self.plan(effort=0.001, seed=0)

    def plan(self, effort: float, seed: int) -> tuple[dict[str, Any], float]:
        (self._folder / "lastmile.toml").write_text(f"{self._settings}\n[planning]\neffort = {effort}\n")
        started = time.perf_counter()
        output = self._run("plan", "--date", self._date, "--seed", str(seed), "--json")
        return json.loads(output), time.perf_counter() - started

    def _run(self, *arguments: str) -> bytes:
        command = [sys.executable, "-m", "lastmile", *arguments]
        return subprocess.run(command, cwd=self._folder, env=self._environment, capture_output=True, check=True).stdout


def as_plan(problem: Problem, published: dict[str, Any]) -> Plan:
    def minute(text: str) -> float:
        return problem.day.minute_of(dt.datetime.fromisoformat(text))

    def as_task(task: dict[str, Any]) -> Task:
        origin, destination = (task.get(end) or task["station"] for end in ("from", "to"))
        at, staff = minute(task["at"]), tuple(task["staff"])
        return Task(task["kind"], at, at, origin, destination, staff, task.get("target"), task.get("limit"))

    workers = tuple(Worker(one["name"], minute(one["begin"]), minute(one["end"])) for one in published["staff"])
    return Plan(published["distribution"], tuple(map(as_task, published["tasks"])), workers)


def print_trace(planner: Planner) -> None:
    planner.search(time_limit=float("inf"), threads=usable_cores())
    print("work,seconds,value")
    for point in planner.trace:
        print(f"{point.work:.0f},{point.seconds:.2f},{point.value:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("mode")
    parser.add_argument("--earlier", type=Path, required=True)
    parser.add_argument("--efforts", type=float, nargs="+", default=[0.1, 0.3, 1])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--trace", action="store_true", help="also print one search's value over time, as CSV")
    arguments = parser.parse_args()
    settings = load_settings(arguments.case / f"{arguments.mode}.toml")
    date = dt.date.fromisoformat((arguments.case / "date").read_text().strip())
    with loaded_case(arguments.case, settings) as engine:
        problem, _ = load_problem(engine, settings, date, decision_time(settings, date), may_pay=False)
        demands = demands_of(engine, problem, decision_time(settings, date))
        sampled = lay_out(problem, LifelikeDays(demands.today).sample(SAMPLED_DAYS, np.random.default_rng(2**31)))
        print("| Release | Effort | Seconds | Lost on sampled days | Lost on the later days, by seed |")
        print("|---|---:|---:|---:|---|")
        for name, checkout in (("earlier", arguments.earlier), ("this", HERE)):
            with tempfile.TemporaryDirectory() as folder, scratch_server() as url:
                release = Release(checkout, arguments.case, arguments.mode, Path(folder), url)
                for effort in arguments.efforts:
                    published, seconds = zip(
                        *(release.plan(effort, seed) for seed in range(arguments.seeds)), strict=True
                    )
                    plans = [as_plan(problem, one) for one in published]
                    outlooks = [Appraisal(problem, plan, sampled).outlook() for plan in plans]
                    expected = np.mean([1 - one.served.mean / one.requests.mean for one in outlooks])
                    later = ", ".join(f"{lost_share(engine, problem, plan):.2%}" for plan in plans)
                    print(f"| {name} | {effort:g} | {np.median(seconds):.1f} | {expected:.2%} | {later} |", flush=True)
        if arguments.trace:
            print_trace(Planner(problem, demands, settings.planning.seed))


if __name__ == "__main__":
    main()
