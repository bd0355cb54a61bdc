"""How old the trips and the vehicles' positions are."""

import datetime as dt
from dataclasses import dataclass

from sqlalchemy import Engine

from lastmile.settings import Settings
from lastmile.store.history.positions import positions_before, status_before
from lastmile.store.history.trips import last_trip_start


@dataclass(frozen=True)
class Freshness:
    """The local times of the newest data, and what is wrong with them."""

    last_trip_at: dt.datetime | None
    positions_at: dt.datetime | None
    problems: tuple[str, ...]


def freshness_at(engine: Engine, settings: Settings, moment: dt.datetime) -> Freshness:
    """How fresh the data was at a moment. Old positions are a problem only where a feed should renew them."""
    with engine.connect() as connection:
        last_trip = last_trip_start(connection, moment)
        positions = positions_before(connection, moment, settings.service.fleet)
        status = status_before(connection, moment, settings.service.fleet)
    last_trip_at = last_trip.astimezone(settings.zone) if last_trip else None
    positions_at = positions.as_of.astimezone(settings.zone) if positions else None

    problems = []
    today = moment.astimezone(settings.zone).date()
    if last_trip_at is None:
        problems.append("There are no trips. Load some with `lastmile load trips`.")
    else:
        age_days = (today - last_trip_at.date()).days
        if age_days > settings.demand.stale_after_days:
            problems.append(f"The last trip is {age_days} days old. Check that new files reach the inbox.")
    oldest_fresh = moment.astimezone(dt.UTC) - dt.timedelta(hours=settings.overnight.stale_after_hours)
    if settings.schedule.status_feed and (status is None or status.as_of < oldest_fresh):
        problems.append("The vehicles' positions are out of date. Check schedule.status_feed.")
    return Freshness(last_trip_at, positions_at, tuple(problems))
