"""Replays recorded days against their plans, and against simpler ways to plan."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sqlalchemy import Engine

from lastmile.domain.outlook import Outcome
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.errors import InputError, LastmileError
from lastmile.pipeline.calendar import days_from, scheduled_run
from lastmile.pipeline.each_day import raise_for_failures, run_each_day
from lastmile.pipeline.evaluate.scoring import requests_of, with_trips_before_opening
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.problem import problem_as_planned, settings_as_planned
from lastmile.pipeline.plan.provenance import settings_bearing_on
from lastmile.pipeline.plan.rates import estimate
from lastmile.pipeline.plan.stations import day_stations, in_service
from lastmile.pipeline.present.files import write_page
from lastmile.planning.baselines.comparison import compare
from lastmile.planning.baselines.day_instance import beyond_the_day_model
from lastmile.report.notes import used_observed_weather
from lastmile.report.pages.backtest import backtest_page
from lastmile.report.summary import reset_caveat
from lastmile.report.terms import Terms
from lastmile.report.wording import counted
from lastmile.settings import Settings
from lastmile.store.plans.outcomes import save_outcomes
from lastmile.store.plans.versions import read_night_plan

SOLVER_SECONDS = 10.0


@dataclass(frozen=True)
class Backtest:
    """Each day's outcomes, and the days that have none."""

    outcomes: dict[dt.date, list[Outcome]]
    without_trips: tuple[dt.date, ...]
    failed: dict[dt.date, LastmileError]
    caveats: tuple[str, ...] = ()
    """What the figures assume, and which settings the paper's method cannot follow."""

    def raise_for_failures(self) -> None:
        raise_for_failures(self.failed, len(self.outcomes))


@dataclass(frozen=True)
class _Scored:
    outcomes: list[Outcome]
    used_observed_weather: bool


def backtest(
    engine: Engine,
    settings: Settings,
    first: dt.date,
    last: dt.date,
    *,
    time_limit: float = SOLVER_SECONDS,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Backtest:
    """Score each day's plan and the baselines. No plan is replaced, and nothing is paid for.

    `time_limit` is for each solve of the day model, of which a day has two.
    """
    if not 0 < time_limit < float("inf"):
        raise InputError(f"The time limit is {time_limit}. Give a positive number of seconds.")
    days = days_from(first, last)
    results, failed = run_each_day(
        engine, settings, days, partial(_backtest_day, time_limit=time_limit), workers, progress
    )
    scored = {date: day for date, day in results.items() if day}
    outcomes = {date: day.outcomes for date, day in scored.items()}
    if not outcomes and not failed:
        raise InputError(f"No finished day from {first} to {last} has trips. Load them, or choose other days.")
    return Backtest(
        outcomes, tuple(date for date in results if date not in outcomes), failed, _caveats(settings, scored)
    )


def write_backtest_page(settings: Settings, result: Backtest, output: Path | None = None) -> Path:
    name = f"backtest-{min(result.outcomes)}-to-{max(result.outcomes)}.html"
    page = backtest_page(result.outcomes, Terms.of_tables(dict(settings)), result.caveats)
    return write_page(output or settings.folder / "reports" / name, page)


def _caveats(settings: Settings, days: Mapping[dt.date, _Scored]) -> tuple[str, ...]:
    gaps = dict.fromkeys(gap for date in days for gap in beyond_the_day_model(settings, date))
    afresh = "Each day starts from where the fleet stood. With --continuous, what a plan leaves for the next counts."
    start = reset_caveat(Terms.of_tables(dict(settings))) if settings.overnight.reset else afresh
    observed = sum(day.used_observed_weather for day in days.values())
    weather = f"Observed weather stood in for the forecast on {counted(observed, 'day')}, which flatters the plan."
    return (start, *gaps, *([weather] if observed else []))


def _backtest_day(engine: Engine, settings: Settings, date: dt.date, *, time_limit: float) -> _Scored | None:
    day = ServiceDay.of(date, settings)
    if requests_of(engine, settings, day, day_stations(engine, settings, date)[0]) is None:
        return None
    published = _plan_to_judge(engine, settings, date)
    requests = requests_of(engine, settings, day, published.stations)
    if requests is None:
        return None
    problem = problem_as_planned(engine, settings, published)
    decided_at = published.provenance.decided_at or scheduled_run(settings, date)
    demand = estimate(engine, settings, date, decided_at).demand
    played = with_trips_before_opening(engine, problem, requests)
    outcomes = compare(problem, demand, published, played, time_limit)
    with engine.begin() as connection:
        save_outcomes(connection, date, published.version, outcomes)
    return _Scored(outcomes, used_observed_weather(published))


def _plan_to_judge(engine: Engine, settings: Settings, date: dt.date) -> PublishedPlan:
    """The day's own plan if it was made with the present settings and stations, else a what-if."""
    listed, closed = day_stations(engine, settings, date)
    with engine.connect() as connection:
        current = read_night_plan(connection, date)
        decided_at = (current and current.provenance.decided_at) or scheduled_run(settings, date)
        stations = in_service(connection, listed, closed, decided_at).stations
    if current and current.provenance.purpose != "what-if" and current.stations == stations:
        then = settings_as_planned(settings, current)
        same_provider = current.provenance.settings["travel"]["provider"] == settings.travel.provider
        if same_provider and settings_bearing_on(date, then) == settings_bearing_on(date, settings):
            return current
    return plan_day(engine, settings, date, purpose="what-if", threads=1).published
