"""Solves every scenario on every sampled day, and keeps the figures of each run."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from lastmile.daymodel.clustering import Clustering, cluster_stations
from lastmile.daymodel.instance import Instance
from lastmile.daymodel.solution import Solution
from lastmile.daymodel.solve import solve
from lastmile.domain.arrays import Bools, Floats
from lastmile.planning.baselines.day_instance import hourly_drives
from lastmile.studies.conditions import Conditions, RunAll
from lastmile.studies.scenario import Scenario, sampled_instance

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Runs:
    """The results of all scenarios on all sampled days."""

    figures: pd.DataFrame
    """A row for each scenario and run. A figure is blank where the run has no plan, or nothing to divide by."""
    clustering: Clustering
    first_solutions: dict[str, Solution]
    """The solution of run 1, by the scenario's name."""

    def of(self, scenario: Scenario, figure: str) -> Floats:
        """The scenario's figure in each run, NaN where it has none."""
        own = self.figures[self.figures["scenario"] == scenario.name]
        if figure not in own:
            return np.full(len(own), np.nan)
        return own[figure].to_numpy(dtype=float)

    def count(self, scenario: Scenario, status: str) -> int:
        """How many of the scenario's runs ended with this status."""
        is_own = self.figures["scenario"] == scenario.name
        has_status = self.figures["status"] == status
        return int((is_own & has_status).sum())


@dataclass(frozen=True)
class _SolvedDay:
    figures: dict[str, object]
    solution: Solution


def run_scenarios(conditions: Conditions, scenarios: Sequence[Scenario], run_all: RunAll) -> Runs:
    """Solve each scenario on `conditions.runs` sampled days. All share one clustering."""
    clustering = cluster_stations(hourly_drives(conditions.problem), seed=conditions.seed)
    wanted = [(scenario, run) for run in range(1, conditions.runs + 1) for scenario in scenarios]
    log.info("Solving %d days, each for at most %g s.", len(wanted), conditions.time_limit)
    runs = run_all([partial(_run, conditions, scenario, clustering, run) for scenario, run in wanted])
    first_runs = runs[: len(scenarios)]
    first_solutions = {scenario.name: run.solution for scenario, run in zip(scenarios, first_runs, strict=True)}
    return Runs(pd.DataFrame([run.figures for run in runs]), clustering, first_solutions)


def _run(conditions: Conditions, scenario: Scenario, clustering: Clustering, run: int) -> _SolvedDay:
    instance = sampled_instance(conditions, scenario, clustering, run)
    started = time.perf_counter()
    solution = solve(instance, time_limit=conditions.time_limit)
    seconds = time.perf_counter() - started
    about = {"scenario": scenario.name, "run": run, "status": solution.status, "seconds": round(seconds, 3)}
    return _SolvedDay({**about, **day_figures(instance, solution)}, solution)


def day_figures(instance: Instance, solution: Solution) -> dict[str, float]:
    """The figures of one solved day, by name. Without a plan, there is only `requests`."""
    figures: dict[str, float] = {"requests": len(instance.trips)}
    if solution.profit is None:
        return figures
    served = np.isin(np.arange(len(instance.trips)), solution.served)
    premium = np.array([trip.premium for trip in instance.trips], dtype=bool)
    revenue = sum(instance.trips[trip].price for trip in solution.served)
    wages = sum(instance.wage(instance.shifts[person.shift]) for person in solution.staff)
    relocations = sum(leg.kind == "relocation" for leg in solution.legs)
    spaces = sum(station.capacity for station in instance.stations)
    vehicles_or_nan = solution.vehicles or np.nan
    return figures | {
        "served_percent": _percent(served),
        "lost_percent": _percent(~served),
        "premium_served_percent": _percent(served[premium]),
        "standard_served_percent": _percent(served[~premium]),
        "staff": len(solution.staff),
        "vehicles": solution.vehicles,
        "relocations": relocations,
        "relocations_per_vehicle": relocations / vehicles_or_nan,
        "virtual_spaces_per_vehicle": (spaces + 2 * relocations) / vehicles_or_nan,
        "revenue": revenue,
        "wages": wages,
        "driving_cost": round(revenue - wages - solution.profit, 6),
        "profit": solution.profit,
        "gap": np.nan if solution.bound is None else solution.bound - solution.profit,
    }


def _percent(holds: Bools) -> float:
    return 100 * float(holds.mean()) if len(holds) else np.nan
