"""Backtests that plan in memory and store nothing: a run of days, and a what-if beside the present settings."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Engine

from lastmile.domain.backtest import Trial, Way
from lastmile.domain.demand import Requests
from lastmile.domain.outlook import Outcome
from lastmile.domain.problem import Problem
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import Start
from lastmile.errors import InputError
from lastmile.pipeline.calendar import days_from, scheduled_run
from lastmile.pipeline.evaluate.scoring import requests_of, with_trips_before_opening
from lastmile.pipeline.plan.problem import load_problem, with_start
from lastmile.pipeline.plan.rates import demands_of
from lastmile.pipeline.present.files import write_page
from lastmile.pipeline.workers import usable_cores
from lastmile.planning.appraisal import outcome_of
from lastmile.planning.dispatchers import NoMoves, Planning, RuleOfThumb
from lastmile.planning.horizon import Demands
from lastmile.planning.placement import by_station, fill_up
from lastmile.planning.run_of_days import Dispatcher, RunOfDays
from lastmile.planning.staffing import first_work
from lastmile.planning.starting import start_at
from lastmile.report.pages.trial import trial_page
from lastmile.report.terms import Terms
from lastmile.settings import Settings
from lastmile.settings.overrides import with_changes
from lastmile.settings.schedule import LEAST_REPLAN_MINUTES, MOST_REPLAN_MINUTES
from lastmile.store.history.positions import positions_before

Days = dict[dt.date, Outcome]


def run_trial(
    engine: Engine,
    settings: Settings,
    first: dt.date,
    last: dt.date,
    *,
    continuous: bool,
    replan_every: int | None = None,
    changes: Sequence[str] = (),
    threads: int | None = None,
    progress: Progress = no_progress,
) -> Trial:
    """A run that is `continuous` has no reset, whatever the settings say. Otherwise each day is played on its own."""
    if replan_every is not None and not (continuous and LEAST_REPLAN_MINUTES <= replan_every <= MOST_REPLAN_MINUTES):
        raise InputError(
            f"Cannot re-plan every {replan_every} minutes. Add --continuous, and give "
            f"{LEAST_REPLAN_MINUTES} to {MOST_REPLAN_MINUTES} minutes."
        )
    planned: dict[Way, Settings] = {"plan": settings}
    if changes:
        planned["what_if"] = with_changes(settings, changes)
    dates, outcomes, caveats = days_from(first, last), dict[Way, Days](), dict[str, None]()
    for number, (way, terms) in enumerate(planned.items()):
        policy = Planning(_demands_from(engine, caveats), replan_every, threads or usable_cores())

        def report(done: int, total: int, earlier: int = number) -> None:
            progress(earlier * total + done, len(planned) * total)

        if not continuous:
            outcomes[way] = _day_by_day(engine, terms, dates, policy, report)
            continue
        nights, requests = _unbroken_days(engine, terms, dates, caveats)
        baselines: dict[Way, Dispatcher] = {"no_moves": NoMoves()} if way == "plan" else {}
        if way == "plan" and terms.relocation.traits.has_vans:
            baselines["rule_of_thumb"] = RuleOfThumb()
        outcomes |= {name: RunOfDays(nights, requests, baseline).play() for name, baseline in baselines.items()}
        outcomes[way] = RunOfDays(nights, requests, policy).play(report)
    with_trips = [date for date in dates if all(date in days and days[date].requests for days in outcomes.values())]
    if not with_trips:
        raise _no_trips(dates)
    if left_out := len(dates) - len(with_trips):
        caveats[f"{left_out} day(s) have no recorded trips, and are not counted."] = None
    counted = {way: {date: days[date] for date in with_trips} for way, days in outcomes.items()}
    return Trial(counted, continuous, replan_every, tuple(changes), tuple(caveats))


def write_trial_page(settings: Settings, trial: Trial, output: Path | None = None) -> Path:
    days = trial.outcomes["plan"]
    name = f"{'what-if' if trial.changes else 'run'}-{min(days)}-to-{max(days)}.html"
    return write_page(output or settings.folder / "reports" / name, trial_page(trial, Terms.of_tables(dict(settings))))


def _no_trips(dates: list[dt.date]) -> InputError:
    return InputError(f"No finished day from {dates[0]} to {dates[-1]} has trips. Load them, or choose other days.")


def _demands_from(engine: Engine, caveats: dict[str, None]) -> Callable[[Problem], Demands]:
    def as_of_its_night(problem: Problem) -> Demands:
        demands = demands_of(engine, problem, scheduled_run(problem.settings, problem.day.date))
        if demands.today.assumptions.weather == "observed":
            caveats["Observed weather stood in for forecasts, which flatters the plans."] = None
        return demands

    return as_of_its_night


def _day_by_day(
    engine: Engine, settings: Settings, dates: list[dt.date], policy: Dispatcher, progress: Progress
) -> Days:
    outcomes = {}
    for done, date in enumerate(dates):
        progress(done, len(dates))
        decided_at = scheduled_run(settings, date)
        problem, _ = load_problem(engine, settings, date, decided_at, may_pay=False)
        if requests := requests_of(engine, settings, problem.day, problem.stations):
            with engine.connect() as connection:
                problem = with_start(connection, problem, decided_at, may_be_earlier=False)
            played = with_trips_before_opening(engine, problem, requests)
            outcomes[date] = outcome_of(problem, policy.plan(problem), played, "plan", 0.0)
    return outcomes


def _unbroken_days(
    engine: Engine, settings: Settings, dates: list[dt.date], caveats: dict[str, None]
) -> tuple[list[tuple[Problem, float]], Requests]:
    """Each day's problem with the minute of its nightly run, and all their requests on the first day's scale.

    The stations and travel times are the first day's throughout. The run ends with the last day that has trips.
    """
    settings = settings.model_copy(update={"overnight": settings.overnight.model_copy(update={"reset": False})})
    first, _ = load_problem(engine, settings, dates[0], scheduled_run(settings, dates[0]), may_pay=False)
    first = _with_the_whole_fleet_parked(engine, first, caveats)
    nights, requests = [(first, first.begins)], list[Requests]()
    for date in dates:
        day = ServiceDay.of(date, settings)
        if date > dates[0]:
            nights.append((replace(first, day=day), day.minute_of(scheduled_run(settings, date))))
        recorded = requests_of(engine, settings, day, first.stations) or Requests.joined([])
        offset = first.day.offset_of(day)
        requests.append(replace(recorded, minute=recorded.minute + offset))
    days_to_play = 1 + max((number for number, day in enumerate(requests) if len(day)), default=-1)
    if not days_to_play:
        raise _no_trips(dates)
    return nights[:days_to_play], Requests.joined(requests)


def _with_the_whole_fleet_parked(engine: Engine, problem: Problem, caveats: dict[str, None]) -> Problem:
    """The start of the run, with the day's first work. Vehicles that the positions miss are spread over free spaces."""
    minute = first_work(problem)
    with engine.connect() as connection:
        positions = positions_before(connection, problem.day.at(minute) + dt.timedelta(seconds=1))
    if positions is None:
        caveats["No positions are known, so the run begins with the fleet spread in proportion to the spaces."] = None
    levels = problem.as_levels(start_at(replace(problem, positions=positions), minute).levels or {})
    levels = fill_up(problem, levels.clip(max=problem.capacity))
    return replace(problem, start=Start(minute, by_station(problem, levels)), closed_stations=())
