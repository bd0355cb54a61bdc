"""The share of requests that fail over unbroken days: with no moves, by rule of thumb, planned nightly, and re-planned.

    python benchmarks/run_of_days.py RUN MODE [--replan-every 0 60] [--days N] [--picture FILE]

RUN holds stations.csv, trips in *.csv.gz, MODE.toml, the first day in `date`, and in start.csv the vehicles at each
station_id at its midnight. The run goes on until the last trip.
"""

import argparse
import datetime as dt
import time
from itertools import accumulate
from pathlib import Path

from cases import loaded_case

from lastmile.domain.backtest import Trial
from lastmile.pipeline.evaluate.backtest_days import run_trial
from lastmile.pipeline.load.status import load_status
from lastmile.report.trial_totals import WayTotal, way_totals
from lastmile.settings import load_settings
from lastmile.store.history.trips import last_trip_start
from lastmile.studies.pictures.charts import COLOURS, GREY, new_chart


def new_totals(trial: Trial) -> list[WayTotal]:
    """The baselines are the same beside any plan, so they count only with the nightly one."""
    return [total for total in way_totals(trial) if total.way == "plan" or not trial.replan_every_minutes]


def print_rows(trial: Trial, seconds: float) -> None:
    for total in new_totals(trial):
        took = f"{seconds:.0f}" if total.way == "plan" else ""
        counts = f"{total.requests:,} | {total.lost:,} | {total.diverted:,}"
        print(f"| {total.name} | {counts} | {total.failed_share:.2%} | {took} |", flush=True)


def draw(trials: list[Trial], file: Path) -> None:
    """Each policy's failures, added up day by day."""
    figure, (panel,) = new_chart("Riders who found no vehicle or no space, with no reset at night", 8, 3.6)
    colours = iter(COLOURS)
    for trial in trials:
        for total in new_totals(trial):
            so_far = [0, *accumulate(day.failed for day in trial.outcomes[total.way].values())]
            colour = next(colours) if total.way == "plan" else GREY
            panel.plot(so_far, color=colour, linestyle="--" if total.way == "no_moves" else "-")
            label, end = f"{total.name}: {total.failed_share:.1%}", (len(so_far) - 1, so_far[-1])
            panel.annotate(label, end, xytext=(6, 0), textcoords="offset points", va="center")
    panel.set(xlabel="Days", ylabel="Riders so far", xmargin=0, ylim=(0, None))
    panel.grid(axis="y", alpha=0.3)
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument("mode")
    parser.add_argument("--replan-every", type=int, nargs="+", default=[0, 60], help="0 is the nightly plan alone")
    parser.add_argument("--days", type=int)
    parser.add_argument("--picture", type=Path, help="a PNG file to write")
    arguments = parser.parse_args()
    settings = load_settings(arguments.run / f"{arguments.mode}.toml")
    first = dt.date.fromisoformat((arguments.run / "date").read_text().strip())
    with loaded_case(arguments.run, settings) as engine:
        load_status(
            engine, settings, arguments.run / "start.csv", at=dt.datetime.combine(first, dt.time(), settings.zone)
        )
        with engine.connect() as connection:
            last = (last_trip_start(connection) or dt.datetime.now(dt.UTC)).astimezone(settings.zone).date()
        last = first + dt.timedelta(days=arguments.days - 1) if arguments.days else last
        print("| Policy | Requests | Lost | Diverted | Failed | Seconds |")
        print("|---|---:|---:|---:|---:|---:|")
        trials = []
        for every in arguments.replan_every:
            started = time.perf_counter()
            trials.append(run_trial(engine, settings, first, last, continuous=True, replan_every=every or None))
            print_rows(trials[-1], time.perf_counter() - started)
    if arguments.picture:
        draw(trials, arguments.picture)


if __name__ == "__main__":
    main()
