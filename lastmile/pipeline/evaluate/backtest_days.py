"""Plays the days of a backtest. Its options choose one of three functions, which all return `PlayedDays`.

| Function                | Plans                                | Beside them                             |
|-------------------------|--------------------------------------|-----------------------------------------|
| `judge_published_plans` | The database's, each day on its own  | The baselines of `planning/baselines/`  |
| `play_day_by_day`       | Made in memory, each day on its own  | The what-if                             |
| `play_continuously`     | Made in memory, as the run goes on   | No moves, the rule of thumb, a what-if  |
"""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import partial

from sqlalchemy import Engine

from lastmile.domain.backtest import BacktestOptions, BacktestPolicy, by_policy
from lastmile.domain.demand import Requests
from lastmile.domain.outlook import Outcome
from lastmile.domain.problem import Problem
from lastmile.domain.progress import Progress
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import Start
from lastmile.domain.upkeep import Wear
from lastmile.errors import LastmileError
from lastmile.pipeline.calendar import scheduled_run
from lastmile.pipeline.each_day import run_each_day
from lastmile.pipeline.evaluate.scoring import requests_of, with_trips_before_opening
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.problem import load_problem, problem_as_planned, settings_as_planned, with_start
from lastmile.pipeline.plan.provenance import settings_bearing_on
from lastmile.pipeline.plan.rates import demands_of, estimate
from lastmile.pipeline.plan.stations import day_stations, in_service
from lastmile.pipeline.workers import usable_cores
from lastmile.planning.appraisal import outcome_of
from lastmile.planning.baselines.comparison import compare
from lastmile.planning.baselines.day_instance import beyond_the_day_model
from lastmile.planning.dispatchers import Dispatcher, NoMoves, PlannerDispatcher, RuleOfThumb
from lastmile.planning.horizon import Demands
from lastmile.planning.placement import by_station, fill_up
from lastmile.planning.run_of_days import Night, RunOfDays
from lastmile.planning.staffing import first_work
from lastmile.planning.starting import start_at
from lastmile.report.notes import used_observed_weather
from lastmile.settings import Settings
from lastmile.simulation.running import RunningCity
from lastmile.simulation.street import StreetCity
from lastmile.store.history.positions import positions_before
from lastmile.store.plans.outcomes import save_outcomes
from lastmile.store.plans.versions import read_night_plan

NO_POSITIONS = "No positions are known, so the run begins with the fleet spread in proportion to the spaces."


@dataclass
class PlayedDays:
    """What playing the days has brought so far. A day without trips has no outcome, or one with no requests."""

    outcomes: dict[BacktestPolicy, dict[dt.date, Outcome]] = field(default_factory=dict)
    failed: dict[dt.date, LastmileError] = field(default_factory=dict)
    with_observed_weather: set[dt.date] = field(default_factory=set)
    """The dates that were planned with the weather that came, for want of a forecast."""
    without_positions: set[dt.date] = field(default_factory=set)
    """The dates, played on their own, for which nobody knows where the fleet stood."""
    caveats: list[str] = field(default_factory=list)


def problem_at_night(engine: Engine, settings: Settings, date: dt.date) -> Problem:
    """A day's problem as its nightly run knew it, with no start yet."""
    problem, _ = load_problem(engine, settings, date, scheduled_run(settings, date), may_pay=False)
    return problem


# Published plans


@dataclass(frozen=True)
class _JudgedDay:
    outcomes: list[Outcome]
    used_observed_weather: bool
    has_positions: bool


def judge_published_plans(
    engine: Engine, settings: Settings, dates: list[dt.date], time_limit: float, workers: int | None, progress: Progress
) -> PlayedDays:
    """Play each day's published plan and its baselines, and store the outcomes. A day that fails stops no other."""
    results, failed = run_each_day(
        engine, settings, dates, partial(_judge_day, time_limit=time_limit), workers, progress
    )
    judged = {date: day for date, day in results.items() if day is not None}
    return PlayedDays(
        outcomes=by_policy({date: day.outcomes for date, day in judged.items()}),
        failed=failed,
        with_observed_weather={date for date, day in judged.items() if day.used_observed_weather},
        without_positions={date for date, day in judged.items() if not day.has_positions},
        caveats=[gap for date in judged for gap in beyond_the_day_model(settings, date)],
    )


def _judge_day(engine: Engine, settings: Settings, date: dt.date, *, time_limit: float) -> _JudgedDay | None:
    """Returns None for a day without trips, for which no plan is made either."""
    day = ServiceDay.of(date, settings)
    listed, _ = day_stations(engine, settings, date)
    if requests_of(engine, settings, day, listed) is None:
        return None
    published = _plan_to_judge(engine, settings, date)
    requests = requests_of(engine, settings, day, published.stations)
    if requests is None:
        return None
    problem = problem_as_planned(engine, settings, published)
    demand = estimate(engine, settings, date, _decided_at(settings, published)).demand
    requests = with_trips_before_opening(engine, problem, requests)
    outcomes = compare(problem, demand, published, requests, time_limit)
    with engine.begin() as connection:
        save_outcomes(connection, date, published.version, outcomes)
    return _JudgedDay(outcomes, used_observed_weather(published), problem.positions is not None)


def _plan_to_judge(engine: Engine, settings: Settings, date: dt.date) -> PublishedPlan:
    """The night's plan if the present settings and stations are its own, and else a new version that replaces none."""
    with engine.connect() as connection:
        published = read_night_plan(connection, date)
    if published and published.provenance.purpose != "what-if" and _is_up_to_date(engine, settings, published):
        return published
    return plan_day(engine, settings, date, purpose="what-if", threads=1).published


def _is_up_to_date(engine: Engine, settings: Settings, published: PublishedPlan) -> bool:
    """Whether the plan was made for the stations and with the settings that its day has now."""
    date = published.day.date
    listed, closed = day_stations(engine, settings, date)
    with engine.connect() as connection:
        stations = in_service(connection, listed, closed, _decided_at(settings, published), settings).stations
    if published.stations != stations:
        return False
    if published.provenance.settings["travel"]["provider"] != settings.travel.provider:
        return False
    return settings_bearing_on(date, settings_as_planned(settings, published)) == settings_bearing_on(date, settings)


def _decided_at(settings: Settings, published: PublishedPlan) -> dt.datetime:
    """The plan's decision time. Release 0.1 recorded none, so the nightly run stands in."""
    return published.provenance.decided_at or scheduled_run(settings, published.day.date)


# Plans made in memory, each day on its own


def play_day_by_day(
    engine: Engine,
    settings: Settings,
    dates: list[dt.date],
    options: BacktestOptions,
    threads: int | None,
    progress: Progress,
) -> PlayedDays:
    """Plan and play each day on its own, as it is and under the what-if."""
    played = PlayedDays()
    for done, date in enumerate(dates):
        progress(done, len(dates))
        for policy, problem in _problems_to_plan(engine, settings, date, options).items():
            days = played.outcomes.setdefault(policy, {})
            if problem.positions is None:
                played.without_positions.add(date)
            requests = requests_of(engine, problem.settings, problem.day, problem.stations)
            if requests is not None:
                days[date] = _play_day(engine, problem, requests, _planning(engine, options, threads, played))
    return played


def _play_day(engine: Engine, problem: Problem, requests: Requests, dispatcher: Dispatcher) -> Outcome:
    decided_at = scheduled_run(problem.settings, problem.day.date)
    with engine.connect() as connection:
        problem = with_start(connection, problem, decided_at, may_be_earlier=False)
    requests = with_trips_before_opening(engine, problem, requests)
    return outcome_of(problem, dispatcher.plan(problem), requests, "plan", forecast_requests=0.0)


def _problems_to_plan(
    engine: Engine, settings: Settings, date: dt.date, options: BacktestOptions
) -> dict[BacktestPolicy, Problem]:
    """The day's problem, and what the what-if makes of it."""
    problem = problem_at_night(engine, settings, date)
    if options.what_if is None:
        return {"plan": problem}
    changed = options.what_if.apply(problem)
    return {"plan": _with_the_same_wear(problem, changed), "what_if": _with_the_same_wear(changed, problem)}


def _with_the_same_wear(problem: Problem, other: Problem) -> Problem:
    """Vehicles wear out whether or not vans see to them, so an estimate for one side holds for the other too."""
    others = other.settings.upkeep
    flat = problem.wear.flat or (0.0 if others.trips_per_battery else other.wear.flat)
    broken = problem.wear.broken or (0.0 if others.trips_per_breakdown else other.wear.broken)
    return replace(problem, wear=Wear(flat, broken))


def _planning(engine: Engine, options: BacktestOptions, threads: int | None, played: PlayedDays) -> PlannerDispatcher:
    """The planner, with each day's demand as its nightly run knew it. It notes observed weather in `played`."""

    def demands_at_night(problem: Problem) -> Demands:
        demands = demands_of(engine, problem, scheduled_run(problem.settings, problem.day.date))
        if demands.today.assumptions.weather == "observed":
            played.with_observed_weather.add(problem.day.date)
        return demands

    return PlannerDispatcher(demands_at_night, options.replan_every_minutes, threads or usable_cores())


# Plans made in memory, in one unbroken run


def play_continuously(
    engine: Engine,
    settings: Settings,
    dates: list[dt.date],
    options: BacktestOptions,
    threads: int | None,
    progress: Progress,
) -> PlayedDays:
    """Play the days one after another with no reset, whatever the settings say, once for each policy.

    The first day's problem gives the stations and travel times of the whole run, so a what-if is applied only to it.
    """
    played = PlayedDays()
    problems = _problems_to_plan(engine, settings, dates[0], options)
    for runs_done, (policy, problem) in enumerate(problems.items()):
        first = _with_the_whole_fleet_parked(engine, _without_reset(problem), played)
        nights, requests = _nights_and_requests(engine, first, dates)
        if not nights:
            return PlayedDays()
        if policy == "plan":
            for baseline, dispatcher in _baselines(first).items():
                played.outcomes[baseline] = RunOfDays(nights, _city(first, requests, options), dispatcher).play()
        run = RunOfDays(nights, _city(first, requests, options), _planning(engine, options, threads, played))
        played.outcomes[policy] = run.play(_progress_of_one_run(progress, runs_done, len(problems)))
    return played


def _city(first: Problem, requests: Requests, options: BacktestOptions) -> RunningCity:
    if options.street is None:
        return RunningCity(first, requests)
    return StreetCity(first, requests, options.street, first.settings.planning.seed)


def _baselines(problem: Problem) -> dict[BacktestPolicy, Dispatcher]:
    if problem.traits.has_vans:
        return {"no_moves": NoMoves(), "rule_of_thumb": RuleOfThumb()}
    return {"no_moves": NoMoves()}


def _without_reset(problem: Problem) -> Problem:
    overnight = problem.settings.overnight.model_copy(update={"reset": False})
    return replace(problem, settings=problem.settings.model_copy(update={"overnight": overnight}))


def _with_the_whole_fleet_parked(engine: Engine, problem: Problem, played: PlayedDays) -> Problem:
    """The problem, started at the day's first work. Vehicles that the positions miss are spread over free spaces."""
    minute = first_work(problem)
    with engine.connect() as connection:
        # The extra second lets in a status of that very moment.
        positions = positions_before(connection, problem.day.at(minute) + dt.timedelta(seconds=1), problem.fleet)
    if positions is None:
        played.caveats.append(NO_POSITIONS)
    seen = start_at(replace(problem, positions=positions), minute)
    levels = problem.as_levels(seen.levels or {}).clip(max=problem.capacity)
    start = Start(minute, by_station(problem, fill_up(problem, levels)))
    return replace(problem, start=start, closed_stations=())


def _nights_and_requests(engine: Engine, first: Problem, dates: list[dt.date]) -> tuple[list[Night], Requests]:
    """The nights up to the last day that has trips, and all their requests in minutes of the first day."""
    settings = first.settings
    days = [ServiceDay.of(date, settings) for date in dates]
    nights = [Night(first, first.begins)]
    for day in days[1:]:
        nights.append(Night(replace(first, day=day), day.minute_of(scheduled_run(settings, day.date))))

    requests = []
    days_to_play = 0
    for number, day in enumerate(days, start=1):
        recorded = requests_of(engine, settings, day, first.stations)
        if recorded is not None:
            requests.append(replace(recorded, minute=recorded.minute + first.day.offset_of(day)))
            days_to_play = number
    return nights[:days_to_play], Requests.joined(requests)


def _progress_of_one_run(progress: Progress, runs_done: int, runs: int) -> Progress:
    """Reports the days of one run as a part of the days of all runs."""
    return lambda done, days: progress(runs_done * days + done, runs * days)
