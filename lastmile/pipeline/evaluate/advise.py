"""Advice on docks and on the fleet, from what was known by a day. Nothing is stored."""

import datetime as dt
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Engine

from lastmile.demand.day_types import day_type
from lastmile.domain.advice_results import Advice, DockAdvice, FleetAdvice
from lastmile.domain.problem import Problem
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import Start
from lastmile.errors import InputError, SettingsError
from lastmile.pipeline.calendar import days_from, decision_time
from lastmile.pipeline.contract import read_contract
from lastmile.pipeline.plan.problem import earlier_timings, fleet_for
from lastmile.pipeline.plan.rates import read_past
from lastmile.pipeline.plan.stations import day_stations
from lastmile.pipeline.plan.travel import timetable_for
from lastmile.pipeline.present.files import write_page
from lastmile.pipeline.workers import usable_cores
from lastmile.planning.advice import fleet
from lastmile.planning.advice.docks import DockSearch
from lastmile.planning.advice.trial import DayKind, Trial, Week
from lastmile.planning.learning import with_learnt_pace
from lastmile.planning.placement import by_station, fitted_to_the_fleet
from lastmile.planning.search.thread_pool import ThreadPool, open_pool
from lastmile.planning.staffing import first_work
from lastmile.report.pages.advice import advice_as_json, advice_page
from lastmile.report.terms import DisplayTerms
from lastmile.settings import Settings
from lastmile.settings.base import MOST_MONEY
from lastmile.settings.docks import MOST_DOCKS
from lastmile.store.database import snapshot
from lastmile.store.history.positions import positions_before
from lastmile.travel.timetable import service_hours

HELD_OUT_EVERY = 4
"""One day in so many is held out. It has no factor in common with a week, so each weekday gets its turn."""
FEWEST_DAYS_OF_HISTORY = 28
DAYS_A_WEEK = {"weekday": 5, "weekend": 2}

log = logging.getLogger(__name__)


def advise_docks(
    engine: Engine,
    settings: Settings,
    date: dt.date,
    *,
    move: int = 0,
    add: int = 0,
    remove: int = 0,
    progress: Progress = no_progress,
) -> DockAdvice:
    """The best way to move, add and remove at most that many docks."""
    block = settings.docks.block
    if not 0 <= min(move, add, remove) <= max(move, add, remove) <= MOST_DOCKS or max(move, add, remove) < block:
        raise InputError(
            f"Cannot move {move}, add {add} and remove {remove} docks. Give --move, --add or --remove a number from "
            f"docks.block ({block}) to {MOST_DOCKS:,}."
        )
    stations, closed = day_stations(engine, settings, date)
    named = {*settings.docks.fixed, *settings.docks.limits}
    if unknown := sorted(named - {station.id for station in stations + closed}):
        raise SettingsError(
            f"[docks] names the station {unknown[0]!r}, which is not open on {date}. Use a station's id."
        )
    with _week(engine, settings, date) as (week, pool):
        advice = DockSearch(week, pool).advise(move=move, add=add, remove=remove, progress=progress)
    return replace(advice, date=date, capacities={**advice.capacities, **{one.id: one.capacity for one in closed}})


def advise_fleet(
    engine: Engine, settings: Settings, date: dt.date, *, vehicle_cost: float = 0.0, progress: Progress = no_progress
) -> FleetAdvice:
    """The size of the fleet that does best, if each vehicle costs that much a day."""
    if not 0 <= vehicle_cost <= MOST_MONEY:
        raise InputError(f"A vehicle cannot cost {vehicle_cost} a day. Give an amount from 0 to {MOST_MONEY:,}.")
    with _week(engine, settings, date) as (week, _):
        return replace(fleet.advise_fleet(week, vehicle_cost, progress), date=date)


def write_advice(settings: Settings, advice: Advice, output: Path | None = None) -> tuple[Path, Path | None]:
    """Write the page to `output`, or else into reports/ beside the settings, and its JSON beside it if it is a file."""
    kind = "docks" if isinstance(advice, DockAdvice) else "fleet"
    page = output or settings.folder / "reports" / f"{kind}-{advice.date}.html"
    page = write_page(page, advice_page(advice, DisplayTerms.of_tables(dict(settings))))
    if not page.is_file() or page.suffix == ".json":
        return page, None
    return page, write_page(page.with_suffix(".json"), json.dumps(advice_as_json(advice), indent=1) + "\n")


@contextmanager
def _week(engine: Engine, settings: Settings, date: dt.date) -> Iterator[tuple[Week, ThreadPool]]:
    with open_pool(usable_cores()) as pool:
        trials = []
        for kind in _kinds_of_day(engine, settings, date):
            log.info("Planning a usual %s.", kind.demand.days.day_type)
            trials.append(Trial(kind, settings.planning.seed, pool))
        yield Week(trials), pool


def _kinds_of_day(engine: Engine, settings: Settings, date: dt.date) -> list[DayKind]:
    """The next weekday and the next day of a weekend, as usual days: with no weather, no event and nothing broken."""
    past_events = tuple(event for event in settings.demand.events if event.first_day < date)
    demand = settings.demand.model_copy(update={"events": past_events})
    settings = settings.model_copy(update={"demand": demand, "upkeep": type(settings.upkeep)()})
    decided_at = decision_time(settings, date)
    problem = _problem_as_listed(engine, settings, date, decided_at)
    past = replace(read_past(engine, settings, problem.stations, date, decided_at, problem.travel), weather={})
    if past.trips["started_at"].dt.date.nunique() < FEWEST_DAYS_OF_HISTORY:
        raise InputError(f"Advice needs the trips of {FEWEST_DAYS_OF_HISTORY} days before {date}. Load more of them.")

    def is_held_out(day: dt.date) -> bool:
        return day.toordinal() % HELD_OUT_EVERY == 0

    coming = days_from(date, date + dt.timedelta(weeks=4))
    kinds = []
    for name, days_a_week in DAYS_A_WEEK.items():
        day = ServiceDay.of(next((one for one in coming if day_type(one, demand) == name), date), settings)
        seen = past.demand_of(day, settings, leaves_out=is_held_out)
        held_out = past.demand_of(day, settings, leaves_out=lambda day: not is_held_out(day))
        # A service that rests at weekends has only other days to stand in for them.
        if seen.days.day_type == held_out.days.day_type == name and len(held_out.days.ages) > 1:
            kinds.append(DayKind(_started(replace(problem, day=day)), days_a_week, seen, held_out))
    if not kinds:
        raise InputError(f"Too few weekdays and weekends before {date} have trips to advise on. Load more of them.")
    return kinds


def _problem_as_listed(engine: Engine, settings: Settings, date: dt.date, decided_at: dt.datetime) -> Problem:
    day = ServiceDay.of(date, settings)
    stations, _ = day_stations(engine, settings, date)
    travel = timetable_for(engine, settings, day, stations, decided_at, may_pay=False).travel_times(service_hours(day))
    with snapshot(engine) as connection:
        positions = (
            None if settings.overnight.reset else positions_before(connection, decided_at, settings.service.fleet)
        )
        contract = read_contract(connection, settings, date, None)
        timings = earlier_timings(connection, day)
    problem = Problem(
        day, stations, fleet_for(stations, settings, date), travel, settings, positions, contract=contract
    )
    return with_learnt_pace(problem, timings, decided_at)


def _started(problem: Problem) -> Problem:
    """Without a reset, the problem from the day's first work on, with the whole fleet parked about where it stands."""
    if problem.settings.overnight.reset:
        return problem
    levels = fitted_to_the_fleet(problem, problem.as_levels(problem.positions.vehicles if problem.positions else {}))
    return replace(problem, start=Start(first_work(problem), by_station(problem, levels)))
