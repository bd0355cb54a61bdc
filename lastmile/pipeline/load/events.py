"""Loading events: from files and dicts, one at a time from a person, or from a re-plan's crews file."""

import datetime as dt
import hashlib
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection, Engine

from lastmile.domain.events import Event
from lastmile.domain.orders import person_or_vehicle
from lastmile.domain.publication import PublishedPlan
from lastmile.errors import InputError, NotAllowedError
from lastmile.ingest.formats.files import list_files
from lastmile.ingest.records.crews import CrewReport
from lastmile.ingest.records.events import SentEvent, read_sent_events
from lastmile.planning.staffing import shifts_on
from lastmile.settings import Settings
from lastmile.store.events import Receipt, add_events, lock_log, read_events, read_with_what_they_cancel
from lastmile.store.history.loads import RowCounts
from lastmile.store.plans.task_states import refresh_after_events

CREWS_EVENTS = ("done", "skipped", "position", "off_duty", "cancel")
MOST_ROWS_NAMED = 20
MOST_HOURS_OFF = 12
"""How far a crew's `free_at` may lie from the re-plan."""

log = logging.getLogger(__name__)


def load_events(
    engine: Engine, settings: Settings, sources: Sequence[Path | Iterable[Mapping[str, object]]]
) -> RowCounts:
    """Store the good events of files, folders and lists of dicts, in one transaction. Then refuse the wrong ones."""
    now = dt.datetime.now(dt.UTC)
    sent = []
    for source in sources:
        for part in list_files(source) if isinstance(source, Path) else [source]:
            sent += read_sent_events(part, settings, now)
    with engine.begin() as connection:
        receipts = _store(connection, settings, sent)

    first_places: dict[str, str] = {}
    faults = []
    for event, receipt in zip(sent, receipts, strict=True):
        if receipt.fault:
            faults.append(f"{event.place}: {receipt.fault}")
        elif receipt.doubt:
            first_places.setdefault(receipt.doubt, event.place)
    if first_places:
        doubts = [f"{place}: {doubt}" for doubt, place in first_places.items()]
        log.warning("These events are kept, in case what they refer to comes later:%s", _listed(doubts))
    loaded = sum(receipt.is_new for receipt in receipts)
    if faults:
        raise InputError(
            f"{len(faults):,} of {len(sent):,} events were refused:{_listed(faults)}\n"
            "Any others are stored. Mend these and load them all again, which is harmless."
        )
    return RowCounts(len(sent), loaded, len(sent) - loaded)


def add_event(
    engine: Engine,
    settings: Settings,
    values: Mapping[str, object],
    now: dt.datetime | None = None,
    *,
    crew: str | None = None,
) -> Receipt:
    """Store one event from a person, at `now` unless it has an `at`.

    They can mend it at once, so a name or an id that is not known is refused here. With `crew`, it is that person's
    own word: a report of theirs, their going off duty, or a cancel of either.
    """
    now = (now or dt.datetime.now(dt.UTC)).astimezone(settings.zone)
    (sent,) = read_sent_events([{**values, "at": values.get("at") or now}], settings, now.astimezone(dt.UTC))
    if crew and not sent.fault:
        sent = _as_their_own(sent, crew, now)
    with engine.begin() as connection:
        (receipt,) = _store(connection, settings, [sent])
        if crew and receipt.id:
            _require_their_own(read_with_what_they_cancel(connection, [receipt.id]), crew)
        if problem := receipt.fault or receipt.doubt:
            raise InputError(f"The event was not stored: {problem}")
    return receipt


def _as_their_own(sent: SentEvent, crew: str, now: dt.datetime) -> SentEvent:
    """The event under the person's name. If their phone's clock is ahead, it gets the present time."""
    fields = {**sent.fields, "author": crew}
    if fields.get("event") not in CREWS_EVENTS or fields.get("name", crew) != crew:
        raise NotAllowedError(f"This link may send only these events, and only for {crew}: {', '.join(CREWS_EVENTS)}.")
    if fields["event"] != "cancel":
        fields["name"] = crew
    if dt.datetime.fromisoformat(fields["at"]).timestamp() > now.timestamp():
        fields["at"] = now.isoformat()
    return replace(sent, fields=fields)


def _require_their_own(events: Iterable[Event], crew: str) -> None:
    if any(event.author != crew or event.kind not in CREWS_EVENTS for event in events):
        raise NotAllowedError(f"That id is of an event which {crew} did not send. Ask the dispatcher.")


def load_crews(
    engine: Engine, settings: Settings, in_force: PublishedPlan, reports: Sequence[CrewReport], at: dt.datetime
) -> None:
    """Store a crews file's rows as `position` events at a re-plan's moment: all of them, or none if one is wrong.

    A row cancels any other position of that person at that moment, so the last word counts.
    """
    if not reports:
        return
    at = at.astimezone(dt.UTC)
    with engine.begin() as connection:
        lock_log(connection)
        known = read_events(connection, in_force.day.opening - dt.timedelta(days=1), at)
        sent = []
        for report in _checked(reports, _names_at_work(settings, in_force, known), in_force.day.date, at):
            earlier = [event for event in known if (event.kind, event.name, event.at) == ("position", report.name, at)]
            sent += _as_events(report, at, earlier)
        for event, receipt in zip(sent, _store(connection, settings, sent), strict=True):
            if receipt.fault:
                raise _crews_error(event.place, receipt.fault)


def _store(connection: Connection, settings: Settings, sent: Sequence[SentEvent]) -> list[Receipt]:
    """Add the events that could be read, and renew the states of the tasks. Returns a receipt for every event."""
    terms = settings.relocation
    van_capacity = terms.van_capacity if terms.traits.has_vans else None
    readable = [event.fields for event in sent if not event.fault]
    lock_log(connection)
    receipts = add_events(connection, readable, settings.timezone, roster(settings), van_capacity)
    refresh_after_events(connection, [receipt.id for receipt in receipts if receipt.id and receipt.is_new])
    in_order = iter(receipts)
    return [Receipt(None, fault=event.fault) if event.fault else next(in_order) for event in sent]


def roster(settings: Settings) -> list[str]:
    """The names and letters of the people on any shift of the week."""
    today = dt.datetime.now(settings.zone).date()
    week = [shift for days in range(7) for shift in shifts_on(today + dt.timedelta(days=days), settings)]
    return sorted({name for shift in (*settings.relocation.shifts, *week) for name in shift.names})


def _listed(lines: Sequence[str]) -> str:
    more = [f"... and {len(lines) - MOST_ROWS_NAMED:,} more."] if len(lines) > MOST_ROWS_NAMED else []
    return "".join(f"\n  {line}" for line in (*lines[:MOST_ROWS_NAMED], *more))


def _names_at_work(settings: Settings, in_force: PublishedPlan, known: Sequence[Event]) -> list[str]:
    """The plan's people, and those whom a new shift or an order adds in this re-plan."""
    names = [worker.name for worker in in_force.proposal.plan.workers]
    names += [name for shift in shifts_on(in_force.day.date, settings) for name in shift.names[: shift.min_staff]]
    called_in = [person_or_vehicle(event) for event in known if event.kind == "on_duty"]
    return list(dict.fromkeys(names + [name for name in called_in if isinstance(name, str)]))


def _checked(reports: Sequence[CrewReport], names: list[str], date: dt.date, at: dt.datetime) -> list[CrewReport]:
    """The reports, each under its person's own spelling, once they are found to fit the re-plan."""
    spellings = {name.casefold(): name for name in names}
    checked: dict[str, CrewReport] = {}
    for report in reports:
        name = report.name if report.name in names else spellings.get(report.name.casefold())
        if name is None:
            fault = f"nobody named {report.name!r} works on {date}. Use {', '.join(names) or 'no crews'}."
        elif name in checked:
            fault = f"{name} is listed twice. Keep the later report."
        elif abs(report.free_at - at) > dt.timedelta(hours=MOST_HOURS_OFF):
            fault = f"free_at is {report.free_at.isoformat()}, over {MOST_HOURS_OFF} hours from the re-plan. Check it."
        else:
            checked[name] = replace(report, name=name)
            continue
        raise _crews_error(report.place, fault)
    return list(checked.values())


def _as_events(report: CrewReport, at: dt.datetime, earlier: Sequence[Event]) -> list[SentEvent]:
    """The row's position and the cancels of `earlier` ones, or nothing if it is the one that stands."""
    free_at = report.free_at.astimezone(dt.UTC)
    row = hashlib.sha256(repr((report.name, at, report.station, free_at, report.load)).encode()).hexdigest()[:12]
    if [event.id.partition("-")[0] for event in earlier] == [f"c{row}"]:
        return []
    # A row that comes back after a correction needs a new id, since its first one stays cancelled.
    replaced = hashlib.sha256(repr([event.id for event in earlier]).encode()).hexdigest()[:6]
    position = {
        "event_id": f"c{row}-{replaced}",
        "event": "position",
        "name": report.name,
        "station_id": report.station,
        "until": free_at.isoformat(),
        "load": str(report.load),
    }
    cancels = [{"event": "cancel", "cancels": event.id} for event in earlier]
    return [SentEvent(report.place, {"at": at.isoformat(), **fields}) for fields in (position, *cancels)]


def _crews_error(place: str, fault: str) -> InputError:
    return InputError(f"{place}: {fault} The plan in force stays.")
