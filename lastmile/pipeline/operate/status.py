"""Whether the service is well: fresh data, and a plan where one is due."""

import datetime as dt
from dataclasses import dataclass

from sqlalchemy import Engine

from lastmile.domain.publication import PublishedPlan
from lastmile.pipeline.calendar import ONE_DAY, due_day, next_opening_day
from lastmile.pipeline.load.inbox import refused_files
from lastmile.pipeline.operate.dispatch import plans_on_duty
from lastmile.pipeline.operate.freshness import Freshness, freshness_at
from lastmile.settings import Settings
from lastmile.store.history.positions import status_before
from lastmile.store.plans.outdated import outdated_days
from lastmile.store.plans.versions import read_last_attempt, read_night_plan


@dataclass(frozen=True)
class ServiceStatus:
    """The next day's plan, the age of the data, and what is wrong."""

    next_day: dt.date
    next_plan: PublishedPlan | None
    """The night's version, whatever re-plans have followed it."""
    on_duty: tuple[PublishedPlan, ...]
    """The versions that crews are following now."""
    freshness: Freshness
    outdated_days: tuple[dt.date, ...]
    """Days that were planned before a late file arrived, or from a load that was undone."""
    problems: tuple[str, ...]
    """What needs someone's attention."""


def service_status(engine: Engine, settings: Settings, now: dt.datetime) -> ServiceStatus:
    """How the service stands at `now`. A missing plan is a problem only once it is due."""
    next_day = next_opening_day(settings, now)
    with engine.connect() as connection:
        next_plan = read_night_plan(connection, next_day)
        outdated = outdated_days(connection)
        attempts = [read_last_attempt(connection, date) for date in (next_day - ONE_DAY, next_day)]
    freshness = freshness_at(engine, settings, now)
    on_duty = tuple(plans_on_duty(engine, settings, now))

    problems = list(freshness.problems)
    if next_plan is None:
        overdue = overdue_day(engine, settings, now)
        if overdue:
            problems.append(f"The plan for {overdue} is late. Run `lastmile plan --date {overdue}`.")
    for attempt in attempts:
        if attempt and attempt.proposal.status == "fallback" and attempt.day.closing > now:
            problems.append(_describe_failed_search(attempt))
    if on_duty and settings.schedule.replan_every_minutes and _station_status_is_overdue(engine, settings, now):
        problems.append("Crews are on duty, and the status is too old to re-plan from. Check schedule.status_feed.")
    refused = refused_files(settings)
    if refused:
        problems.append(f"{len(refused)} file(s) could not be loaded, such as {refused[0]}. Mend or remove them.")
    return ServiceStatus(next_day, next_plan, on_duty, freshness, outdated, tuple(problems))


def overdue_day(engine: Engine, settings: Settings, moment: dt.datetime) -> dt.date | None:
    """The day that should have a plan by `moment`, if it has none."""
    date = due_day(settings, moment)
    with engine.connect() as connection:
        return None if read_last_attempt(connection, date) else date


def _describe_failed_search(attempt: PublishedPlan) -> str:
    date = attempt.day.date
    remaining = "its earlier plan" if attempt.is_withheld else "only a fallback plan"
    return f"The search for {date} failed, so the day has {remaining}. Run `lastmile plan --date {date}`."


def _station_status_is_overdue(engine: Engine, settings: Settings, now: dt.datetime) -> bool:
    """Whether the stations' status is older than it could be if the last round of re-planning had a fresh one."""
    schedule = settings.schedule
    with engine.connect() as connection:
        status = status_before(connection, now, settings.service.fleet)
    max_age = dt.timedelta(minutes=schedule.stale_status_minutes + (schedule.replan_every_minutes or 0))
    return status is None or now - status.as_of > max_age
