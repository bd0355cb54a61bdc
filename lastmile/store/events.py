"""Adding to the log of events, and reading it. The rules for an event are in sql/functions/_add_events.sql."""

import datetime as dt
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, and_, or_, select, text

from lastmile.domain.events import END_OF_TIME, Event, events_known_at
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.events import events

EVENTS_LOCK = "adding events"
ADD_EVENTS = text("""
    SELECT id, is_new, fault FROM lastmile_core.add_events(:batch, :zone, :roster, :van_capacity) ORDER BY number
""")
COUNT_EVENTS_AND_VERSIONS = text("""
    SELECT (SELECT count(*) FROM lastmile_core.events WHERE at BETWEEN :since AND :now)
        + (SELECT count(*) FROM lastmile_core.plans WHERE service_date >= :since)
""")
DOUBTS = text("SELECT id, doubt FROM lastmile_core.doubts_about(:ids, :zone, :roster)")


@dataclass(frozen=True)
class Receipt:
    """What became of one event: it is new, a duplicate, or refused."""

    id: str | None
    is_new: bool = False
    fault: str | None = None
    """Why it was refused, with the remedy."""
    doubt: str | None = None
    """What a new event refers to that is not known, with the remedy."""


def lock_log(connection: Connection) -> None:
    """Wait for other loads of events and for publications, and keep them out until the transaction ends."""
    lock_transaction(connection, EVENTS_LOCK)


def add_events(
    connection: Connection, batch: Sequence[Mapping[str, str]], zone: str, roster: list[str], van_capacity: int | None
) -> list[Receipt]:
    """Store the good events, and return a receipt for each. Times are in ISO 8601, with an offset."""
    terms = {"zone": zone, "roster": roster}
    added = connection.execute(ADD_EVENTS, {"batch": json.dumps(batch), "van_capacity": van_capacity, **terms}).all()
    new_ids = [row.id for row in added if row.is_new]
    doubts = {row.id: row.doubt for row in connection.execute(DOUBTS, {"ids": new_ids, **terms})}
    return [Receipt(row.id, row.is_new, row.fault, doubts.get(row.id)) for row in added]


def read_events(connection: Connection, since: dt.datetime, moment: dt.datetime) -> list[Event]:
    """The events that are known and not withdrawn at a moment, and whose `at` or `until` is not before `since`.

    An order that began before `since` comes with the events that may have ended it.
    """
    return events_known_at(_read_with_cancels(connection, _within(connection, since, moment)), moment)


def read_events_with_hindsight(
    connection: Connection, since: dt.datetime, until: dt.datetime, task_ids: Collection[str]
) -> list[Event]:
    """The events of a span and those that name one of the tasks, without any that was withdrawn at whatever time."""
    wanted = _within(connection, since, until) | events.c.task_id.in_(task_ids)
    return events_known_at(_read_with_cancels(connection, wanted), END_OF_TIME)


def read_log(connection: Connection, since: dt.datetime) -> list[Event]:
    """The events that bear on the time from `since` on, with the cancels and with those that they have withdrawn."""
    return _read_with_cancels(connection, _within(connection, since, END_OF_TIME))


def read_news(
    connection: Connection, since: dt.datetime, now: dt.datetime, decided_at: dt.datetime, read_at: dt.datetime
) -> list[Event]:
    """The events up to now that a plan did not know: after its decision time, or received after it read the log."""
    is_news = (events.c.at > decided_at) | (events.c.received_at > read_at)
    query = select(events).where(_within(connection, since, now), is_news).order_by(events.c.at)
    return [_as_event(row) for row in connection.execute(query)]


def count_events_and_versions(connection: Connection, since: dt.date, now: dt.datetime) -> int:
    """The events from a date until now, plus the versions from that date on. It grows when a running day changes."""
    count: int = connection.scalar(COUNT_EVENTS_AND_VERSIONS, {"since": since, "now": now})
    return count


def read_with_what_they_cancel(connection: Connection, ids: Collection[str]) -> list[Event]:
    """The events of these ids, those that they cancel, those that those cancel, and so on."""
    found = select(events).where(events.c.event_id.in_(ids)).cte("found", recursive=True)
    cancelled = events.alias("cancelled")
    with_cancelled = found.union(select(cancelled).join(found, found.c.cancels == cancelled.c.event_id))
    return [_as_event(row) for row in connection.execute(select(with_cancelled))]


def _within(connection: Connection, since: dt.datetime, until: dt.datetime) -> ColumnElement[bool]:
    """The condition for the events that bear on a span."""
    still_stands = and_(events.c.until >= since, events.c.at < since)
    conditions = [events.c.at.between(since, until), still_stands]
    for order in connection.execute(select(events).where(still_stands, events.c.event.in_(["off_duty", "visit"]))):
        if order.event == "visit":
            ends_it = and_(events.c.event == "done", events.c.station_id == order.station_id)
        else:
            ends_it = and_(events.c.event == "on_duty", events.c.name == order.name)
        conditions.append(ends_it & events.c.at.between(order.at, since))
    return or_(*conditions)


def _read_with_cancels(connection: Connection, condition: ColumnElement[bool]) -> list[Event]:
    """The events that meet a condition, their cancels, the cancels of those, and so on."""
    found = select(events).where(condition).cte("found", recursive=True)
    cancels = events.alias("cancel")
    with_cancels = found.union(select(cancels).join(found, cancels.c.cancels == found.c.event_id))
    return [_as_event(row) for row in connection.execute(select(with_cancels))]


def _as_event(row: Row[Any]) -> Event:
    return Event(
        id=row.event_id,
        at=row.at,
        kind=row.event,
        name=row.name,
        station=row.station_id,
        task_id=row.task_id,
        until=row.until,
        load=row.load,
        broken=row.broken,
        batteries=row.batteries,
        target=row.target,
        cancels=row.cancels,
        note=row.note,
        author=row.author,
    )
