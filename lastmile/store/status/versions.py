"""The live versions that were published from a load of status."""

import datetime as dt
from dataclasses import dataclass

from sqlalchemy import Connection, DateTime, case, cast, func, select

from lastmile.domain.status.reports import as_moment, as_second
from lastmile.store.history.loads import Load
from lastmile.store.status.latest import last_status_before
from lastmile.store.status.polls import stretches_of
from lastmile.store.tables.plans import plans


@dataclass(frozen=True, order=True)
class LiveVersion:
    """A version that crews were given."""

    date: dt.date
    version: int
    previous: int | None
    """The day's live version before it, if there is one."""


def versions_published_from(connection: Connection, load: Load) -> tuple[LiveVersion, ...]:
    """The live versions that took counts from a load, in order. The load must still be stored."""
    polls = {second for stretch in stretches_of(connection, load.id) for second in stretch.seconds.tolist()}
    if not polls:
        return ()
    positions = plans.c.inputs["positions"]
    of_a_night = case((positions["source"].astext == "status", positions["as_of"].astext))
    status_at = func.coalesce(plans.c.inputs["status_at"].astext, of_a_night)
    previous = func.lag(plans.c.version).over(partition_by=plans.c.service_date, order_by=plans.c.version)
    live = (
        select(
            plans.c.service_date,
            plans.c.version,
            plans.c.published_at,
            plans.c.decided_at,
            previous.label("previous"),
            cast(status_at, DateTime(timezone=True)).label("status_at"),
            plans.c.settings["service"]["fleet"].as_integer().label("fleet"),
        )
        .where(plans.c.purpose == "live", ~plans.c.is_withheld)
        .subquery()
    )
    candidates = select(live).where(
        live.c.published_at > load.loaded_at,
        live.c.decided_at > as_moment(min(polls)),
        live.c.status_at <= as_moment(max(polls)),
    )
    versions = []
    for row in connection.execute(candidates).all():
        # A version bears the time of most of its counts, so a partial status shows only when they are read again.
        is_dated_by_it = as_second(row.status_at) in polls
        if is_dated_by_it or load.id in last_status_before(connection, row.decided_at, row.fleet).loads:
            versions.append(LiveVersion(row.service_date, row.version, row.previous))
    return tuple(sorted(versions))
