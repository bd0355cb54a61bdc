"""Each task's state by the events: for whoever shows a plan, and in a table for the views. A second table has
what the reports show of the crews' pace.

The tables are renewed in the transaction that publishes a version or adds events. The two take turns, so that
whichever comes second sees what the first has written.
"""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, delete, insert, select

from lastmile.domain.events import Event
from lastmile.domain.plan import Plan, Task
from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import AFTER_A_RESET, InForce, Start
from lastmile.domain.task_ids import date_of_task
from lastmile.domain.timing import Timing
from lastmile.domain.tracking import MOST_MINUTES_LATE, track
from lastmile.store.events import EVENTS_LOCK, read_events, read_events_with_hindsight, read_with_what_they_cancel
from lastmile.store.locks import lock_transaction, share_transaction_lock
from lastmile.store.plans.documents import from_document
from lastmile.store.plans.parts import PlanParts
from lastmile.store.tables.events import task_states, task_timings
from lastmile.store.tables.plans import current_versions, plan_tasks, plans

DAYS_LOOKED_BACK = 2
DAYS_AROUND_AN_EVENT = dt.timedelta(days=2)
"""A shift may end on the day after its service date, and the date in UTC may be one more away."""
BEAR_ON_TASKS = ("done", "skipped", "position", "on_duty", "off_duty")


def as_it_stands(connection: Connection, published: PublishedPlan, moment: dt.datetime | None = None) -> PublishedPlan:
    """The plan with each task's `state`, `delay` and `reported_at` at a moment.

    By default that is now, if the plan's day or shifts are running. Otherwise it is the version's start or the
    day's last report, whichever is later.
    """
    in_force = published.in_force
    if moment is None and _is_running(in_force):
        moment = dt.datetime.now(dt.UTC)
    if moment is None:
        known = _all_reports(connection, in_force)
        begins = published.day.opens if in_force.start.levels is None else in_force.start.minute
        moment = max([published.day.at(begins), *(event.at for event in known)], key=dt.datetime.timestamp)
    else:
        moment = moment.replace(tzinfo=moment.tzinfo or published.day.zone)
        known = read_events(connection, published.day.later_by(-DAYS_LOOKED_BACK).opening, moment)
    if published.provenance.purpose == "what-if":
        known = []
    tasks = track(in_force, known, published.day.minute_of(moment)).tasks
    return replace(published, proposal=replace(published.proposal, plan=replace(in_force.plan, tasks=tasks)))


def read_timings(connection: Connection, since: dt.date, before: dt.date) -> list[Timing]:
    """The timings of the service days from `since` until before another, in order of time."""
    query = select(*(task_timings.c[name] for name in Timing._fields))
    query = query.where(task_timings.c.service_date >= since, task_timings.c.service_date < before)
    return [Timing(*row) for row in connection.execute(query.order_by(*query.selected_columns))]


def lock_day(connection: Connection, date: dt.date) -> None:
    """Until the transaction ends, nobody else publishes a version of the day, renews its states or loads events."""
    share_transaction_lock(connection, EVENTS_LOCK)
    lock_transaction(connection, f"plan versions of {date}")


def refresh_task_states(connection: Connection, date: dt.date) -> None:
    """Work out again what the views say of a day's tasks. The caller commits."""
    lock_day(connection, date)
    _renew(connection, date)


def refresh_after_events(connection: Connection, event_ids: Collection[str]) -> None:
    """Renew the planned days on which these new events can bear. The caller has called `lock_log`."""
    dates: set[dt.date] = set()
    for event in read_with_what_they_cancel(connection, event_ids):
        if event.kind in BEAR_ON_TASKS:
            first = event.at.date() - DAYS_AROUND_AN_EVENT
            last = max(event.at, event.until or event.at).date() + DAYS_AROUND_AN_EVENT
            dates.update(map(dt.date.fromordinal, range(first.toordinal(), last.toordinal() + 1)))
            dates.add(date_of_task(event.task_id or "") or first)
    planned = select(plans.c.service_date).where(plans.c.service_date.in_(dates)).distinct()
    for date in connection.scalars(planned).all():
        _renew(connection, date)


def _renew(connection: Connection, date: dt.date) -> None:
    # This comes before reading the events, so that the event of every deleted mark is among them.
    connection.execute(delete(task_states).filter_by(service_date=date))
    connection.execute(delete(task_timings).filter_by(service_date=date))
    in_force = _current_plan(connection, date)
    if in_force is None or not (known := _all_reports(connection, in_force)):
        return
    day = in_force.day
    # A report counts at once, even if the clock of its sender is ahead.
    minutes = [in_force.start.minute, *(day.minute_of(event.at) for event in known)]
    tracking = track(in_force, known, max(minutes))
    tasks = tracking.tasks
    rows = [_state_row(day, task) for task in tasks if task.id and _is_off_plan(task)]
    rows += _reports_of_former_tasks(connection, day, tasks, known)
    if rows:
        connection.execute(insert(task_states), rows)
    if tracking.timings:
        connection.execute(insert(task_timings), [{"service_date": date, **row._asdict()} for row in tracking.timings])


def _is_off_plan(task: Task) -> bool:
    return task.state not in ("open", "assumed") or task.delay != 0


def _state_row(day: ServiceDay, task: Task) -> dict[str, Any]:
    return {
        "service_date": day.date,
        "task_id": task.id,
        "state": None if task.state in ("open", "assumed") else task.state,
        "reported_at": None if task.reported_at is None else day.at(task.reported_at),
        "minutes_late": task.delay,
    }


def _reports_of_former_tasks(
    connection: Connection, day: ServiceDay, tasks: Sequence[Task], known: Sequence[Event]
) -> Iterator[dict[str, Any]]:
    """A crew may report a task by its id after a re-plan has taken it away."""
    current_ids = {task.id for task in tasks}
    reports = {event.task_id: event for event in known if event.kind in ("done", "skipped")}
    former_ids = [task_id for task_id in reports if task_id and task_id not in current_ids]
    query = select(plan_tasks.c.task_id, plan_tasks.c.end_minute).filter_by(service_date=day.date)
    rows = connection.execute(query.where(plan_tasks.c.task_id.in_(former_ids)).order_by(plan_tasks.c.version))
    last_ends = {row.task_id: row.end_minute for row in rows}
    for task_id, ends in last_ends.items():
        report = reports[task_id]
        yield {
            "service_date": day.date,
            "task_id": task_id,
            "state": report.kind,
            "reported_at": report.at,
            "minutes_late": day.minute_of(report.at) - ends,
        }


def _current_plan(connection: Connection, date: dt.date) -> InForce | None:
    """The tasks, workers and start of the day's current version. Its other parts would take far longer to read."""
    version = select(current_versions.c.version).filter_by(service_date=date).scalar_subquery()
    header = connection.execute(select(plans).filter_by(service_date=date, version=version)).one_or_none()
    if header is None:
        return None
    day = ServiceDay(date, ZoneInfo(header.timezone), header.opening_clock, header.closing_clock)
    parts = PlanParts(connection, day, header.version)
    start = from_document(Start, header.start) if header.start else AFTER_A_RESET
    return InForce(day, Plan({}, parts.read_tasks(), parts.read_workers()), start)


def _all_reports(connection: Connection, in_force: InForce) -> list[Event]:
    """All that is known by now of what became of the day's tasks."""
    day = in_force.day
    _, ends = _working_span(in_force)
    task_ids = select(plan_tasks.c.task_id).filter_by(service_date=day.date).distinct()
    known = read_events_with_hindsight(
        connection,
        day.later_by(-DAYS_LOOKED_BACK).opening,
        day.at(ends + MOST_MINUTES_LATE),
        connection.scalars(task_ids).all(),
    )
    return [event for event in known if event.kind in BEAR_ON_TASKS]


def _is_running(in_force: InForce) -> bool:
    begins, ends = _working_span(in_force)
    return begins <= in_force.day.minute_of(dt.datetime.now(dt.UTC)) < ends


def _working_span(in_force: InForce) -> tuple[float, float]:
    """The first and the last minute of the day's service, shifts and tasks."""
    plan = in_force.plan
    minutes = [in_force.day.opens, in_force.day.closes]
    minutes += [minute for worker in plan.workers for minute in (worker.begin, worker.end)]
    minutes += [minute for task in plan.tasks for minute in (task.minute, task.ends)]
    return min(minutes), max(minutes)
