"""Loading events."""

import datetime as dt
import hashlib
from collections.abc import Sequence

from sqlalchemy import Engine, insert

from lastmile.domain.publication import PublishedPlan
from lastmile.errors import InputError
from lastmile.ingest.records.crews import CrewReport
from lastmile.settings import Settings
from lastmile.store.events import read_events
from lastmile.store.history.stations import read_history
from lastmile.store.locks import lock_transaction
from lastmile.store.plans.task_states import EVENTS_LOCK, refresh_task_states
from lastmile.store.tables.events import events

MOST_HOURS_OFF = 12


def load_crews(
    engine: Engine, settings: Settings, in_force: PublishedPlan, reports: Sequence[CrewReport], at: dt.datetime
) -> None:
    """Store a crews file's rows as `position` events at a re-plan's moment: all of them, or none if one is wrong."""
    if not reports:
        return
    with engine.begin() as connection:
        lock_transaction(connection, EVENTS_LOCK)
        stations = {version.station.id for version in read_history(connection)}
        _check(settings, in_force, reports, at, stations)
        known = [event for event in read_events(connection, at, at) if event.kind == "position" and event.at == at]
        for report in reports:
            earlier = [event for event in known if event.name == report.name]
            content = (report.station, report.free_at.astimezone(dt.UTC), report.load)
            if [(event.station, event.until, event.load) for event in earlier] == [content]:
                continue
            digest = hashlib.sha256(repr((report.name, at, content, earlier)).encode()).hexdigest()[:14]
            row = {"name": report.name, "station_id": report.station, "until": report.free_at, "load": report.load}
            connection.execute(insert(events).values(event_id=f"e{digest}", at=at, event="position", **row))
            for event in earlier:
                cancel = insert(events).values(event_id=f"c{event.id}", at=at, event="cancel", cancels=event.id)
                connection.execute(cancel)
        refresh_task_states(connection, in_force.day.date)


def _check(
    settings: Settings, in_force: PublishedPlan, reports: Sequence[CrewReport], at: dt.datetime, stations: set[str]
) -> None:
    names = [worker.name for worker in in_force.proposal.plan.workers]
    capacity = settings.relocation.van_capacity
    listed = set()
    for report in reports:
        fault = None
        if report.name not in names:
            fault = f"nobody named {report.name!r} works on {in_force.day.date}. Use {', '.join(names) or 'no crews'}."
        elif report.name in listed:
            fault = f"{report.name} is listed twice. Keep the later report."
        elif report.station not in stations:
            fault = f"the station {report.station!r} is unknown or closed. Use the id of an open station."
        elif in_force.traits.has_vans and report.load > capacity:
            fault = f"a load of {report.load} is more than the van holds ({capacity}). Check the count."
        elif not in_force.traits.has_vans and report.load:
            fault = f"the load is {report.load}, and only vans carry one. Write 0."
        elif abs(report.free_at - at) > dt.timedelta(hours=MOST_HOURS_OFF):
            fault = f"free_at is {report.free_at.isoformat()}, over {MOST_HOURS_OFF} hours from the re-plan. Check it."
        if fault:
            raise InputError(f"{report.place}: {fault} The plan in force stays.")
        listed.add(report.name)
