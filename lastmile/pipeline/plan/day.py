"""Plans one day, audits the plan and publishes it."""

import datetime as dt
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sqlalchemy import Connection, Engine

from lastmile.domain.pace import AS_SET
from lastmile.domain.problem import Problem
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.publication import Method, Proposal, PublishedPlan, Purpose
from lastmile.errors import InputError, LastmileError
from lastmile.pipeline.calendar import ONE_DAY, decision_time
from lastmile.pipeline.plan import record
from lastmile.pipeline.plan.in_force import is_under_way
from lastmile.pipeline.plan.problem import load_problem, with_start
from lastmile.pipeline.plan.provenance import provenance_of, recorded_settings
from lastmile.pipeline.plan.rates import Estimation, demands_around, estimate, keep_demands
from lastmile.pipeline.plan.record import PlanResult, checked_time_limit
from lastmile.pipeline.plan.replan import replan
from lastmile.pipeline.plan.stations import InService
from lastmile.pipeline.plan.travel import show_in_view
from lastmile.pipeline.workers import usable_cores
from lastmile.planning.audit import audit
from lastmile.planning.horizon import Demands
from lastmile.planning.planner import Planner
from lastmile.planning.upkeep import with_vehicles_named
from lastmile.settings import Settings
from lastmile.store.plans.outdated import save_history_read
from lastmile.store.plans.task_states import as_it_stands
from lastmile.store.plans.versions import current_version, publish_plan, read_plan
from lastmile.store.status.latest import last_status_before
from lastmile.store.travel.matrices import save_plan_travel

HOURS_AFTER_WHICH_A_SHIFT_IS_REPLANNED = 3

log = logging.getLogger(__name__)


def plan_day(
    engine: Engine,
    settings: Settings,
    date: dt.date,
    *,
    purpose: Purpose = "live",
    as_of: dt.datetime | None = None,
    force: bool = False,
    replace_live: bool = False,
    method: Method = "search",
    time_limit: float | None = None,
    seed: int | None = None,
    may_pay: bool = True,
    api_key: str | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> PlanResult:
    """Plan from what was known at the decision time. Only a live plan pays for travel times.

    `force` publishes a version even from unchanged inputs. `replace_live` lets a backfill replace a past live plan.
    A day whose crews have set to work is not planned afresh: it is re-planned from where they are.
    """
    seed = settings.planning.seed if seed is None else seed
    if purpose == "live":
        go_on = partial(replan, engine, settings, time_limit=time_limit, seed=seed, threads=threads)
        if result := _plan_the_rest(engine, settings, date, as_of, method, go_on, force=force):
            return result
        _replan_last_shift(engine, settings, date, _moment(settings, as_of), threads)
    time_limit = checked_time_limit(settings, method, seed, time_limit)
    may_pay = may_pay and purpose == "live"
    with record.turn_to_plan(engine, date) as turn:
        decided_at = decision_time(settings, date, purpose, as_of)
        with engine.connect() as connection:
            current = read_plan(connection, date)
        if current and purpose == "backfill" and record.protected_from_backfill(current, replace_live=replace_live):
            return PlanResult(current, is_new=False)

        estimation = estimate(engine, settings, date, decided_at)
        problem, timetable = load_problem(engine, settings, date, decided_at, may_pay=may_pay, api_key=api_key)
        if problem.stations != estimation.stations:
            raise InputError(f"The stations of {date} changed while it was being planned. Plan it again.")
        with engine.connect() as connection:
            is_past = purpose == "live" and as_of is None and decided_at >= problem.day.opening
            problem = with_start(connection, problem, decided_at, may_be_earlier=is_past)
        if method == "milp":
            # The day model has no room for a pace.
            problem = replace(problem, learnt_pace=AS_SET)
        if purpose != "what-if":
            show_in_view(engine, timetable, problem.day, problem.stations, keep_later=not may_pay)
        provenance = provenance_of(
            problem,
            estimation.demand,
            method=method,
            seed=seed,
            time_limit=time_limit,
            purpose=purpose,
            decided_at=decided_at,
            notes=estimation.notes,
        )
        with engine.connect() as connection:
            earlier = None if force else record.version_with_same_inputs(connection, date, provenance)
        if earlier and as_of and earlier.start != problem.start:
            earlier = None

        demands = None
        if earlier and not record.can_be_bettered(earlier, provenance):
            proposal = earlier.proposal
        else:
            demands = demands_around(engine, problem, estimation.demand, decided_at)
            proposal = _propose(problem, demands, method, seed, time_limit, threads, progress)
            proposal = _with_what_the_status_adds(problem, proposal, estimation.in_service)
        with turn.publishing() as connection:
            if earlier and earlier.proposal == proposal:
                is_revised = current and current.night_version == earlier.version and purpose == "live"
                result = PlanResult(current if current and is_revised else earlier, is_new=False)
            else:
                withhold = purpose != "what-if" and record.must_be_withheld(proposal, problem, current)
                published = publish_plan(connection, problem, method, proposal, provenance, withhold=withhold)
                save_plan_travel(connection, date, published.version, timetable)
                if demands and purpose == "live" and not withhold and published.traits.has_tasks:
                    keep_demands(connection, published, demands)
                result = PlanResult(published, is_new=True)
            if current_version(connection, date) == result.published.version:
                _save_basis(connection, problem, estimation)
    if current and result.published.is_withheld:
        raise LastmileError(
            f"The search for {date} failed, so version {current.version} stays the day's plan. "
            "The log has the cause. Plan the day again, perhaps with another --seed."
        )
    is_late = as_of is None and is_under_way(result.published, dt.datetime.now(dt.UTC))
    if is_late and result.is_new:
        log.warning("%s has begun, and this plan is for all of it. `lastmile replan` goes on from now.", date)
    return result


def _moment(settings: Settings, as_of: dt.datetime | None) -> dt.datetime:
    """The moment that a request is made for: now, or else `as_of`, which is local unless it has an offset."""
    return dt.datetime.now(dt.UTC) if as_of is None else as_of.replace(tzinfo=as_of.tzinfo or settings.zone)


def _plan_the_rest(
    engine: Engine,
    settings: Settings,
    date: dt.date,
    as_of: dt.datetime | None,
    method: Method,
    replan_at: Callable[..., PlanResult],
    *,
    force: bool,
) -> PlanResult | None:
    """Re-plan a day that its crews are working, or have worked. None for any other day, which is planned afresh."""
    moment = _moment(settings, as_of)
    with engine.connect() as connection:
        current = read_plan(connection, date)
        if current is None:
            return None
        last_heard = _last_heard_of(connection, settings, current, moment) if as_of is None else None
    if last_heard and current.provenance.settings == recorded_settings(settings) and not force:
        return PlanResult(current, is_new=False)
    moment = last_heard or moment
    if _must_go_on(settings, current, moment, method):
        return replan_at(moment, date=date, needs_a_status=False, force=force)
    return None


def _last_heard_of(
    connection: Connection, settings: Settings, current: PublishedPlan, now: dt.datetime
) -> dt.datetime | None:
    """For a past day that was re-planned or reported on, the last moment of it of which anything is known."""
    day = current.day
    if now < day.closing or is_under_way(current, now):
        return None
    tasks = as_it_stands(connection, current).proposal.plan.tasks
    moments = [day.at(task.reported_at) for task in tasks if task.reported_at is not None]
    if current.revision and current.provenance.decided_at:
        moments.append(current.provenance.decided_at)
    if not moments:
        return None
    if counted_at := last_status_before(connection, day.closing, settings.service.fleet).as_of:
        moments.append(counted_at + dt.timedelta(seconds=1))
    return max((moment for moment in moments if is_under_way(current, moment)), key=dt.datetime.timestamp, default=None)


def _must_go_on(settings: Settings, current: PublishedPlan, moment: dt.datetime, method: Method) -> bool:
    """Whether the day is being worked by its live plan at that moment, so that only its rest can be planned."""
    date = current.day.date
    if not is_under_way(current, moment):
        return False
    if current.mode == settings.relocation.mode and method == "search":
        return True
    if any(task.minute < current.day.minute_of(moment) for task in current.proposal.plan.tasks):
        raise InputError(
            f'{date} is being worked in mode "{current.mode}", so it cannot be planned afresh in mode '
            f'"{settings.relocation.mode}" by method "{method}". Plan the next day so, or use `lastmile replan`.'
        )
    return False


def _replan_last_shift(
    engine: Engine, settings: Settings, date: dt.date, moment: dt.datetime, threads: int | None
) -> None:
    """Renew the routes of a shift of the day before that is not over. They may have been planned a day ago."""
    with engine.connect() as connection:
        eve = read_plan(connection, date - ONE_DAY)
    if eve is None or eve.provenance.decided_at is None or not is_under_way(eve, moment):
        return
    is_old = moment - eve.provenance.decided_at > dt.timedelta(hours=HOURS_AFTER_WHICH_A_SHIFT_IS_REPLANNED)
    works_into_the_day = any(worker.end > eve.day.closes for worker in eve.proposal.plan.workers)
    if is_old and works_into_the_day:
        try:
            replan(engine, settings, moment, date=eve.day.date, threads=threads, wait_seconds=0)
        except LastmileError as error:
            log.warning("The night shift of %s keeps its earlier routes. %s", eve.day.date, error)


def _propose(
    problem: Problem,
    demands: Demands,
    method: Method,
    seed: int,
    time_limit: float,
    threads: int | None,
    progress: Progress,
) -> Proposal:
    """A plan that has passed its audit."""
    planner = Planner(problem, demands, seed)
    if method == "milp":
        from lastmile.planning.baselines.day_instance import beyond_the_day_model
        from lastmile.planning.baselines.one_sample import one_sample_plan

        plan, status = one_sample_plan(problem, demands.today.rates, seed=seed, time_limit=time_limit)
        proposal = planner.describe(plan, status, tuple(beyond_the_day_model(problem.settings, problem.day.date)))
    else:
        proposal = planner.search(time_limit=time_limit, threads=threads or usable_cores(), progress=progress)
    audit(problem, proposal.plan)
    return proposal


def _with_what_the_status_adds(problem: Problem, proposal: Proposal, serving: InService) -> Proposal:
    """The proposal with the status's warnings and vehicles. A reset moves the cars, so then none is named."""
    is_shuffled = problem.settings.overnight.reset and not problem.traits.has_vans
    plan = with_vehicles_named(problem, proposal.plan, {} if is_shuffled else serving.vehicles)
    return replace(proposal, plan=plan, warnings=proposal.warnings + serving.warnings)


def _save_basis(connection: Connection, problem: Problem, estimation: Estimation) -> None:
    """Store the rates of the day's current plan, and what it read, which clears its outdated mark."""
    positions = problem.positions
    status_at = positions.as_of if positions and positions.source == "status" else None
    estimation.save_rates(connection)
    save_history_read(connection, problem.day.date, replace(estimation.read, status_at=status_at))
