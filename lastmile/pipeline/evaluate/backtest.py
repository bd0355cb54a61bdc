"""The backtest: plays recorded days under the plan and under other policies, and writes the page that compares them."""

import datetime as dt
from pathlib import Path

from sqlalchemy import Engine

from lastmile.domain.backtest import Backtest, BacktestOptions, OutcomesByPolicy
from lastmile.domain.progress import Progress, no_progress
from lastmile.errors import InputError
from lastmile.pipeline.calendar import days_from
from lastmile.pipeline.evaluate.backtest_days import (
    PlayedDays,
    judge_published_plans,
    play_continuously,
    play_day_by_day,
)
from lastmile.pipeline.present.files import write_page
from lastmile.planning.learning import LEAST_FACTOR, MOST_FACTOR
from lastmile.report.pages.backtest import backtest_page
from lastmile.report.summary import reset_caveat
from lastmile.report.terms import DisplayTerms
from lastmile.report.wording import counted
from lastmile.settings import Settings
from lastmile.settings.schedule import LEAST_REPLAN_MINUTES, MOST_REPLAN_MINUTES
from lastmile.simulation.street import what_the_street_assumes

SOLVER_SECONDS = 10.0


def backtest(
    engine: Engine,
    settings: Settings,
    first: dt.date,
    last: dt.date,
    options: BacktestOptions,
    *,
    time_limit: float = SOLVER_SECONDS,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Backtest:
    """Play the days from `first` to `last` under each policy. No plan is replaced, and no travel time is paid for.

    Where published plans are judged, `time_limit` is the seconds for each of a day's two solves of the day model, and
    `workers` counts the days that are judged at once. Otherwise `workers` counts the search's threads.
    """
    _check(settings, options, time_limit)
    dates = days_from(first, last)
    if options.judges_published_plans:
        played = judge_published_plans(engine, settings, dates, time_limit, workers, progress)
    elif options.continuous:
        played = play_continuously(engine, settings, dates, options, workers, progress)
    else:
        played = play_day_by_day(engine, settings, dates, options, workers, progress)

    with_trips = _dates_with_trips(played.outcomes)
    if not with_trips and not played.failed:
        raise InputError(f"No finished day from {first} to {last} has trips. Load them, or choose other days.")
    return Backtest(
        options,
        outcomes={policy: {date: days[date] for date in with_trips} for policy, days in played.outcomes.items()},
        without_trips=tuple(sorted(set(dates) - set(with_trips) - set(played.failed))),
        failed=played.failed,
        caveats=_caveats(settings, options, played),
    )


def write_backtest_page(settings: Settings, result: Backtest, output: Path | None = None) -> Path:
    """Write the page to `output`, or else into reports/ beside the settings. Returns its path."""
    if result.options.what_if:
        kind = "what-if"
    elif result.options.continuous:
        kind = "run"
    else:
        kind = "backtest"
    name = f"{kind}-{result.dates[0]}-to-{result.dates[-1]}.html"
    page = backtest_page(result, DisplayTerms.of_tables(dict(settings)))
    return write_page(output or settings.folder / "reports" / name, page)


def _check(settings: Settings, options: BacktestOptions, time_limit: float) -> None:
    every = options.replan_every_minutes
    if every is not None and not (options.continuous and LEAST_REPLAN_MINUTES <= every <= MOST_REPLAN_MINUTES):
        raise InputError(
            f"Cannot re-plan every {every} minutes. Add --continuous, and give "
            f"{LEAST_REPLAN_MINUTES} to {MOST_REPLAN_MINUTES} minutes."
        )
    if options.street is not None and not (options.continuous and LEAST_FACTOR <= options.street <= MOST_FACTOR):
        raise InputError(
            f"Cannot play the street at a pace of {options.street}. Add --continuous, and give "
            f"{LEAST_FACTOR} to {MOST_FACTOR}. At 1.25, crews take a quarter longer than is set."
        )
    if options.street is not None and not settings.relocation.traits.has_workers:
        raise InputError(
            f'relocation.mode is "{settings.relocation.mode}", which has no crews to run late. Leave out --street.'
        )
    if options.judges_published_plans and not 0 < time_limit < float("inf"):
        raise InputError(f"The time limit is {time_limit}. Give a positive number of seconds.")


def _dates_with_trips(outcomes: OutcomesByPolicy) -> list[dt.date]:
    """The dates on which every policy met requests. A what-if with other hours or stations may meet none."""
    return [
        date
        for date in outcomes.get("plan", {})
        if all(date in days and days[date].requests for days in outcomes.values())
    ]


def _caveats(settings: Settings, options: BacktestOptions, played: PlayedDays) -> tuple[str, ...]:
    caveats = []
    if not options.continuous:
        caveats.append(_start_of_a_single_day(settings, played))
    if options.street is not None:
        caveats.append(what_the_street_assumes(options.street))
    caveats += played.caveats
    if played.with_observed_weather:
        days = counted(len(played.with_observed_weather), "day")
        caveats.append(f"Observed weather stood in for the forecast on {days}, which flatters the plan.")
    return tuple(dict.fromkeys(caveats))


def _start_of_a_single_day(settings: Settings, played: PlayedDays) -> str:
    if settings.overnight.reset:
        return reset_caveat(DisplayTerms.of_tables(dict(settings)))
    start = "Each day starts from where the fleet stood."
    if unknown := played.without_positions.intersection(_dates_with_trips(played.outcomes)):
        start = (
            f"On {counted(len(unknown), 'day')}, the vehicles' positions are unknown, so the fleet starts spread in "
            "proportion to the spaces. Load a status history to mend that."
        )
    return f"{start} With --continuous, what a plan leaves for the next day counts."
