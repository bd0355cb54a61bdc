"""Finding a published plan, and what has become of its tasks and people."""

import datetime as dt

from sqlalchemy import Connection, Engine

from lastmile.domain.events import Event
from lastmile.domain.publication import PublishedPlan
from lastmile.errors import InputError
from lastmile.store.events import read_events, read_events_with_hindsight
from lastmile.store.plans.task_states import DAYS_LOOKED_BACK, as_it_stands
from lastmile.store.plans.versions import current_version, last_version, read_plan


def published_plan(
    engine: Engine, date: dt.date, version: int | None = None, moment: dt.datetime | None = None
) -> PublishedPlan:
    """The named version of a day's plan, else the current one, with the state of each task."""
    with engine.connect() as connection:
        return read_as_it_stands(connection, date, version, moment)


def plan_with_duty_events(engine: Engine, date: dt.date, version: int | None) -> tuple[PublishedPlan, list[Event]]:
    """A version with all that its run sheets need."""
    with engine.connect() as connection:
        published = read_as_it_stands(connection, date, version, None)
        return published, read_duty_events(connection, published, None)


def read_as_it_stands(
    connection: Connection, date: dt.date, version: int | None, moment: dt.datetime | None
) -> PublishedPlan:
    """Like `published_plan`, within a transaction."""
    last = last_version(connection, date)
    if last is None:
        raise InputError(f"There is no plan for {date}. Make one with `lastmile plan --date {date}`.")
    # A number beyond the last may be too large for the database to compare.
    is_beyond_the_last = version is not None and version > last
    published = None if is_beyond_the_last else read_plan(connection, date, version)
    if published is None:
        raise InputError(f"The plan for {date} has no version {version}. Name one from 1 to {last}.")
    if moment is None and published.version != current_version(connection, date):
        # Nobody follows it any longer, so its later tasks must not be assumed done.
        moment = published.provenance.decided_at
    return as_it_stands(connection, published, moment)


def read_duty_events(connection: Connection, published: PublishedPlan, moment: dt.datetime | None) -> list[Event]:
    """The events that may take a plan's people off duty or call them in: those known at a moment, or else all."""
    workers = published.proposal.plan.workers
    if not workers or published.provenance.purpose == "what-if":
        return []
    since = published.day.later_by(-DAYS_LOOKED_BACK).opening
    if moment:
        events = read_events(connection, since, moment)
    else:
        shifts_end = published.day.at(max(worker.end for worker in workers))
        events = read_events_with_hindsight(connection, since, shifts_end, ())
    return [event for event in events if event.kind in ("off_duty", "on_duty")]
