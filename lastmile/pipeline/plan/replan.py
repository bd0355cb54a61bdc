"""Plans the rest of a running day from its state, and publishes that if it changes anything."""

import datetime as dt
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version

from sqlalchemy import Connection, Engine

from lastmile.domain.events import Event
from lastmile.domain.positions import Positions
from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.publication import Proposal, Provenance, PublishedPlan
from lastmile.errors import InputError, LastmileError
from lastmile.ingest.records.crews import CrewReport
from lastmile.pipeline.load.events import load_crews
from lastmile.pipeline.plan.in_force import PLAN_STAYS, has_reset, is_on_duty, plans_in_force
from lastmile.pipeline.plan.problem import events_for, problem_as_planned
from lastmile.pipeline.plan.provenance import recorded_settings
from lastmile.pipeline.plan.rates import demands_as_planned
from lastmile.pipeline.plan.record import PlanResult, checked_time_limit, turn_to_plan
from lastmile.pipeline.plan.running_day import observations_of, settings_warnings, state_of, status_for
from lastmile.pipeline.plan.upkeep import upkeep_record
from lastmile.pipeline.workers import usable_cores
from lastmile.planning.audit import unkept_orders
from lastmile.planning.day_so_far import with_the_day_so_far
from lastmile.planning.revising import failures_if_unchanged, follow, revise, tells_the_same
from lastmile.planning.state import DayState
from lastmile.planning.upkeep import names_a_car_that_will_not_do
from lastmile.report.risks import watch_list_record
from lastmile.settings import Settings
from lastmile.store.database import snapshot
from lastmile.store.plans.task_states import refresh_task_states
from lastmile.store.plans.versions import publish_revision, read_plan

MOST_SECONDS = 180.0
"""The default time limit. Crews move on while a re-plan runs."""
NOTES_OF_THE_NIGHT = ("demand", "worst_stations")


def replan(
    engine: Engine,
    settings: Settings,
    at: dt.datetime | None = None,
    *,
    date: dt.date | None = None,
    crews: Sequence[CrewReport] = (),
    time_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    wait_seconds: float | None = None,
    needs_a_status: bool = True,
    force: bool = False,
    restore: PublishedPlan | None = None,
    with_gain: bool = False,
    progress: Progress = no_progress,
) -> PlanResult:
    """Improve the plan in force from the moment `at` on, by the status, the events and the settings of that moment.

    Where two days' shifts overlap, `date` says which is meant. By default it is the day that is open.
    Without `needs_a_status`, the night's forecast stands in for a stale status. `force` publishes a version even
    with no change. With `restore`, the crews go back to that version's routes, and nothing is searched.
    `with_gain` also records what the former routes would have brought.
    """
    seed = settings.planning.seed if seed is None else seed
    usual_limit = min(MOST_SECONDS, settings.planning.time_limit_seconds)
    time_limit = checked_time_limit(settings, "search", seed, usual_limit if time_limit is None else time_limit)
    at = at or dt.datetime.now(dt.UTC)
    at = (at if at.tzinfo else at.replace(tzinfo=settings.zone)).astimezone(dt.UTC)
    with snapshot(engine) as connection:
        date = _running_day(connection, settings, at, date)
    with turn_to_plan(engine, date, wait_seconds) as turn:
        with snapshot(engine) as connection:
            in_force = read_plan(connection, date)
            assert in_force, "versions are never deleted"
            night = read_plan(connection, date, in_force.night_version, with_targets=False)
            assert night, "a re-plan has a night's version"
        _check_moment(in_force, at)
        load_crews(engine, settings, in_force, crews, at)
        with snapshot(engine) as connection:
            status, status_warnings = status_for(connection, settings, in_force, at, must_be_fresh=needs_a_status)
            events = events_for(connection, in_force.day, at)
        request = (night.version, at, seed, time_limit, restore and restore.version)
        fingerprint = _fingerprint(request, settings, status, events)
        if in_force.provenance.fingerprint == fingerprint and not force:
            # A rerun would search on from its own result, and change the routes a second time.
            return PlanResult(in_force, is_new=False)

        planned = problem_as_planned(engine, settings, night)
        with snapshot(engine) as connection:
            observed = observations_of(connection, planned, at)
        state = state_of(engine, settings, replace(planned, positions=status), in_force, events, observed, at, restore)
        demands = demands_as_planned(engine, night, planned)
        demands = with_the_day_so_far(planned, demands, state.as_it_ran, observed, state.problem.begins, seed)
        if restore:
            proposal = follow(state, demands, seed, restore.proposal.plan)
        else:
            threads = threads or usable_cores()
            proposal = revise(state, demands, seed, time_limit=time_limit, threads=threads, progress=progress)
        if proposal.status == "fallback":
            raise LastmileError(f"The search failed, and the log has the cause. {PLAN_STAYS} Try another --seed.")
        if not force and not _is_news(proposal, state, in_force):
            with engine.begin() as connection:
                # Events that came by SQL have not been followed through yet.
                refresh_task_states(connection, date)
            return PlanResult(in_force, is_new=False)

        warnings = (*status_warnings, *settings_warnings(state.problem.settings, settings))
        proposal = replace(proposal, warnings=proposal.warnings + warnings)
        inputs = {key: value for key, value in night.provenance.inputs.items() if key in NOTES_OF_THE_NIGHT}
        inputs |= {
            "revises": in_force.version,
            "restores": restore and restore.version,
            "status_at": status and status.as_of.isoformat(),
            "lastmile": version("lastmile"),
            "crews_reported": [crew.name for crew in crews],
            "time_limit_seconds": time_limit,
            **upkeep_record(state.problem),
            **watch_list_record(state.problem, proposal),
        }
        if with_gain:
            inputs["failures_if_unchanged"] = failures_if_unchanged(state, demands, seed)
        provenance = Provenance(fingerprint, seed, recorded_settings(state.problem.settings), inputs, "live", at)
        with turn.publishing() as connection:
            return PlanResult(publish_revision(connection, in_force, state.problem, proposal, provenance), is_new=True)


def _fingerprint(request: object, settings: Settings, status: Positions | None, events: list[Event]) -> str:
    """A digest of all that a re-plan is made from."""
    counts = status and (status.as_of, sorted(status.vehicles.items()))
    inputs = (request, counts, [event.id for event in events], recorded_settings(settings), version("lastmile"))
    return hashlib.sha256(repr(inputs).encode()).hexdigest()


def _is_news(proposal: Proposal, state: DayState, in_force: PublishedPlan) -> bool:
    """Whether the crews must be told something, or the dispatcher that an order cannot be kept."""
    to_come = replace(proposal.plan, tasks=tuple(task for task in proposal.plan.tasks if not task.is_settled))
    has_new_warning = not set(unkept_orders(state.problem, to_come)) <= set(in_force.proposal.warnings)
    must_rename = names_a_car_that_will_not_do(state.problem, state.plan, state.vehicles)
    return has_new_warning or must_rename or not tells_the_same(proposal.plan, in_force.proposal.plan)


def _running_day(connection: Connection, settings: Settings, at: dt.datetime, wanted: dt.date | None) -> dt.date:
    found = plans_in_force(connection, settings, at, with_targets=False)
    in_force = [published for published in found if wanted in (None, published.day.date)]
    local = at.astimezone(settings.zone)
    if not in_force:
        raise InputError(
            f"No plan{f' for {wanted}' if wanted else ''} is in force at {local:%Y-%m-%d %H:%M}. Make one with "
            f"`lastmile plan --date {wanted or local.date()}`. With a reset, it is in force from opening until closing."
        )
    return next((published for published in in_force if is_on_duty(published, at)), in_force[0]).day.date


def _check_moment(in_force: PublishedPlan, at: dt.datetime) -> None:
    day = in_force.day
    if not in_force.traits.has_tasks:
        raise InputError(
            f'The plan for {day.date} has mode "none", so it has no tasks to re-plan. Set relocation.mode.'
        )
    if has_reset(in_force) and at >= day.closing:
        raise InputError(f"{day.date} closed at {day.closing:%H:%M}, and the reset does the rest. Plan the next day.")
    if day.minute_of(at) < in_force.start.minute:
        raise InputError(
            f"Version {in_force.version} of {day.date} holds from {day.at(in_force.start.minute).isoformat()}, so it "
            f"cannot be re-planned at {at.astimezone(day.zone).isoformat()}. Give that time or a later one."
        )
