"""The share of requests that fail over unbroken days: with no moves, by rule of thumb, planned nightly, and re-planned.

    python benchmarks/run_of_days.py RUN MODE [--replan-every 0 60] [--street PACE] [--days N] [--picture FILE]

RUN holds stations.csv, trips in *.csv.gz, MODE.toml, the first day in `date`, and in start.csv the vehicles at each
station_id at its midnight. The run goes on until the last trip.
"""

import argparse
import datetime as dt
import time
from itertools import accumulate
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
from lastmile.studies.pictures.charts import COLOURS, GREY, new_chart


def totals_to_show(result: Backtest, terms: DisplayTerms) -> list[PolicyTotal]:
    """The baselines are the same beside any plan, so they are shown only with the nightly one."""
    totals = policy_totals(result.outcomes, terms, result.options)
    return [total for total in totals if total.policy == "plan" or not result.options.replan_every_minutes]


def print_rows(result: Backtest, terms: DisplayTerms, seconds: float) -> None:
    for total in totals_to_show(result, terms):
        took = f"{seconds:.0f}" if total.policy == "plan" else ""
        counts = f"{total.requests:,} | {total.lost:,} | {total.diverted:,}"
        print(f"| {total.name} | {counts} | {total.failed_share:.2%} | {took} |", flush=True)


def draw(results: list[Backtest], terms: DisplayTerms, file: Path) -> None:
    """Draw each policy's failures, added up day by day."""
    figure, (panel,) = new_chart("Riders who found no vehicle or no space, with no reset at night", 8, 3.6)
    colours = iter(COLOURS)
    for result in results:
        for total in totals_to_show(result, terms):
            so_far = [0, *accumulate(day.failed for day in result.outcomes[total.policy].values())]
            colour = next(colours) if total.policy == "plan" else GREY
            panel.plot(so_far, color=colour, linestyle="--" if total.policy == "no_moves" else "-")
            label = f"{total.name}: {total.failed_share:.1%}"
            end_of_line = (len(so_far) - 1, so_far[-1])
            panel.annotate(label, end_of_line, xytext=(6, 0), textcoords="offset points", va="center")
    panel.set(xlabel="Days", ylabel="Riders so far", xmargin=0, ylim=(0, None))
    panel.grid(axis="y", alpha=0.3)
    figure.savefig(file, dpi=110)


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
    parser.add_argument("--picture", type=Path, help="a PNG file to write")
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
        results = []
        for every in arguments.replan_every:
            options = BacktestOptions(continuous=True, replan_every_minutes=every or None, street=arguments.street)
            started = time.perf_counter()
            result = backtest(engine, settings, first, last, options)
            print_rows(result, terms, time.perf_counter() - started)
            results.append(result)
    if arguments.picture:
        draw(results, terms, arguments.picture)


if __name__ == "__main__":
    main()
