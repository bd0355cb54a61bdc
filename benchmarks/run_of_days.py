"""The share of requests that fail over unbroken days: with no moves, by rule of thumb, planned nightly, and re-planned.

    python benchmarks/run_of_days.py RUN MODE [--replan-every 0 60] [--street PACE] [--days N]

RUN holds stations.csv, trips in *.csv.gz, MODE.toml, the first day in `date`, and in start.csv the vehicles at each
station_id at its midnight. The run goes on until the last trip.
"""

import argparse
import datetime as dt
import time
from pathlib import Path

from cases import loaded_case
from sqlalchemy import Engine

from lastmile.domain.backtest import Backtest, BacktestOptions
from lastmile.pipeline.evaluate.backtest import backtest
from lastmile.pipeline.load.status import load_status
from lastmile.report.backtest_totals import PolicyTotal, policy_totals
from lastmile.report.terms import DisplayTerms
from lastmile.settings import Settings, load_settings
from lastmile.store.history.trips import last_trip_start


def totals_to_show(result: Backtest, terms: DisplayTerms) -> list[PolicyTotal]:
    """The baselines are the same beside any plan, so they are shown only with the nightly one."""
    totals = policy_totals(result.outcomes, terms, result.options)
    return [total for total in totals if total.policy == "plan" or not result.options.replan_every_minutes]


def print_rows(result: Backtest, terms: DisplayTerms, seconds: float) -> None:
    for total in totals_to_show(result, terms):
        took = f"{seconds:.0f}" if total.policy == "plan" else ""
        counts = f"{total.requests:,} | {total.lost:,} | {total.diverted:,}"
        print(f"| {total.name} | {counts} | {total.failed_share:.2%} | {took} |", flush=True)


def last_day_with_trips(engine: Engine, settings: Settings) -> dt.date:
    with engine.connect() as connection:
        last_start = last_trip_start(connection) or dt.datetime.now(dt.UTC)
    return last_start.astimezone(settings.zone).date()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument("mode")
    parser.add_argument("--replan-every", type=int, nargs="+", default=[0, 60], help="0 is the nightly plan alone")
    parser.add_argument("--street", type=float, help="the pace of crews who do not keep their times")
    parser.add_argument("--days", type=int)
    arguments = parser.parse_args()
    settings = load_settings(arguments.run / f"{arguments.mode}.toml")
    terms = DisplayTerms.of_tables(dict(settings))
    first = dt.date.fromisoformat((arguments.run / "date").read_text().strip())
    with loaded_case(arguments.run, settings) as engine:
        midnight = dt.datetime.combine(first, dt.time(), settings.zone)
        load_status(engine, settings, arguments.run / "start.csv", at=midnight)
        last = (
            first + dt.timedelta(days=arguments.days - 1) if arguments.days else last_day_with_trips(engine, settings)
        )
        print("| Policy | Requests | Lost | Diverted | Failed | Seconds |")
        print("|---|---:|---:|---:|---:|---:|")
        for every in arguments.replan_every:
            options = BacktestOptions(continuous=True, replan_every_minutes=every or None, street=arguments.street)
            started = time.perf_counter()
            result = backtest(engine, settings, first, last, options)
            print_rows(result, terms, time.perf_counter() - started)


if __name__ == "__main__":
    main()
