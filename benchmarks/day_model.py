"""Time the day model's fast path beside its PuLP statement, and on ever larger generated cities.

Usage: python benchmarks/day_model.py statement [--days N]
       python benchmarks/day_model.py sizes [--stations N...]
"""

import argparse
import datetime as dt
import multiprocessing
import statistics
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lastmile.daymodel.instance import Instance, RelocationTerms, ShiftTerms
from lastmile.daymodel.solution import Solution, allowed_gap
from lastmile.daymodel.solve import solve
from lastmile.daymodel.statement.solvers import solve_statement
from lastmile.deadline import Deadline

DATE = dt.date(2026, 4, 1)
# For each station: the paper's case, at one and a half times its demand.
SPACES, VEHICLES, TRIPS = 266 / 55, 90 / 55, 1.5 * 125 / 55
STATEMENT_SECONDS = 900
VARIANTS = {
    "none": RelocationTerms(mode="none"),
    "autonomous x5": RelocationTerms(mode="autonomous", slowdown=5, cost_per_minute=1),
    "autonomous x50": RelocationTerms(mode="autonomous", slowdown=50, cost_per_minute=1),
    "one person": RelocationTerms(
        mode="staff",
        cost_per_minute=1,
        staff_car_cost_per_minute=1.1,
        wage_per_hour=900,
        max_staff=1,
        max_labour_cost=27000,
        shifts=(ShiftTerms(begin=24, end=156, min_staff=1),),
    ),
}


@dataclass(frozen=True)
class Run:
    solution: Solution
    cpu_seconds: float
    peak_megabytes: float


def generated_day(stations: int, seed: int) -> Instance:
    # Imported here, so that the measured processes hold only what solving needs.
    from lastmile.demand.estimate import estimate_demand
    from lastmile.demand.poisson import poisson_day
    from lastmile.domain.problem import Problem
    from lastmile.domain.service_day import ServiceDay
    from lastmile.planning.baselines.day_instance import day_instance
    from lastmile.settings import Settings
    from lastmile.synthetic.city import generate_city
    from lastmile.travel.estimate import estimated_times

    city = generate_city(
        last_day=DATE - dt.timedelta(days=1),
        stations=stations,
        spaces=round(SPACES * stations),
        fleet=round(VEHICLES * stations),
        trips_per_weekday=TRIPS * stations,
        days=60,
    )
    settings = Settings(timezone=city.timezone)
    day = ServiceDay.of(DATE, settings)
    problem = Problem(day, city.stations, city.fleet, estimated_times(city.stations, settings.travel), settings)
    rates = estimate_demand(city.trips, day, city.stations, settings).rates
    return day_instance(problem, poisson_day(rates, problem, np.random.default_rng(seed)))


def peak_megabytes() -> float:
    """On Linux. Unlike `getrusage`, this does not carry over the peak of the parent process."""
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


def timed(instance: Instance, time_limit: float, use_statement: bool) -> Run:
    started = time.process_time()
    if use_statement:
        solution = solve_statement(instance, "HiGHS", Deadline(time_limit))
    else:
        solution = solve(instance, time_limit=time_limit)
    return Run(solution, time.process_time() - started, peak_megabytes())


def measure(day: Instance, variant: str, time_limit: float, *, use_statement: bool = False) -> Run:
    """In a fresh process, which has its own peak of memory."""
    instance = day.model_copy(update={"relocation": VARIANTS[variant]})
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(timed, (instance, time_limit, use_statement))


def beside_the_statement(days: int) -> None:
    print(
        "| Variant | Trips | Profit | Statement, CPU s | MB | Fast path, CPU s | MB | Faster by |\n" + "|---" * 8 + "|"
    )
    ratios = []
    for seed in range(days):
        day = generated_day(55, seed)
        for variant in ("autonomous x5", "autonomous x50"):
            slow, fast = (measure(day, variant, STATEMENT_SECONDS, use_statement=use) for use in (True, False))
            stated, found = slow.solution.profit, fast.solution.profit
            if stated is None or found is None or abs(stated - found) > allowed_gap(found):
                raise SystemExit(f"{variant}: the statement gives {stated}, and the fast path {found}.")
            ratios.append(slow.cpu_seconds / fast.cpu_seconds)
            print(
                f"| {variant} | {len(day.trips)} | {found:.1f} | {slow.cpu_seconds:.1f} | {slow.peak_megabytes:.0f} "
                f"| {fast.cpu_seconds:.2f} | {fast.peak_megabytes:.0f} | {ratios[-1]:.0f}x |",
                flush=True,
            )
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.0f}x")


def at_sizes(sizes: list[int], time_limit: float) -> None:
    print("| Stations | Trips | Variant | Status | Profit | Bound | CPU s | Peak MB |\n" + "|---" * 8 + "|")
    for stations in sizes:
        day = generated_day(stations, seed=0)
        for variant in VARIANTS:
            run = measure(day, variant, time_limit)
            found = run.solution
            print(
                f"| {stations} | {len(day.trips)} | {variant} | {found.status}{', timed out' * found.timed_out} "
                f"| {found.profit:.0f} | {found.bound:.0f} | {run.cpu_seconds:.2f} | {run.peak_megabytes:.0f} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["statement", "sizes"])
    parser.add_argument("--days", type=int, default=2)
    parser.add_argument("--stations", type=int, nargs="+", default=[55, 200, 550])
    parser.add_argument("--time-limit", type=float, default=60, help="For each run of `sizes`.")
    arguments = parser.parse_args()
    if arguments.part == "statement":
        beside_the_statement(arguments.days)
    else:
        at_sizes(arguments.stations, arguments.time_limit)


if __name__ == "__main__":
    main()
