"""What follows every plan and re-plan: the crews' pages, the day's report, and a notice of the changed routes."""

import datetime as dt
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Engine

from lastmile.domain.publication import PublishedPlan
from lastmile.errors import InputError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.operate.notify import NoticeKind
from lastmile.pipeline.plan.record import PlanResult
from lastmile.pipeline.present.crew_pages import write_crew_pages
from lastmile.pipeline.present.report import report_file, write_report
from lastmile.pipeline.present.show import published_plan
from lastmile.report.route_changes import RouteChange, route_changes
from lastmile.settings import Settings
from lastmile.store.plans.task_states import as_it_stands
from lastmile.store.plans.versions import current_version, read_plan

SendNotice = Callable[[NoticeKind, str, dt.date], object]
"""Sends a notice, given its kind, its message and the service day that it is about."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class News:
    """What a run has left in force on one day."""

    published: PublishedPlan
    """With the state of each task."""
    is_new: bool
    changes: list[RouteChange]
    """What a new revision changes for the crews."""


def news_of(engine: Engine, result: PlanResult, moment: dt.datetime | None = None) -> News:
    """The news of a run that was made for a moment. A new revision is shown as of the time from which it holds."""
    published = result.published
    changes = []
    if result.is_new and published.revision:
        moment = published.provenance.decided_at
        previous = published_plan(engine, published.day.date, published.provenance.inputs["revises"], moment)
        changes = route_changes(previous, published)
    with engine.connect() as connection:
        return News(as_it_stands(connection, published, moment), result.is_new, changes)


def announce(
    engine: Engine, settings: Settings, days: Sequence[News], send: SendNotice, moment: dt.datetime | None = None
) -> list[Path]:
    """Write the crews' pages and each day's report, and send each day's notice. Returns the crews' pages.

    The versions are in force already, so each of these is tried even if another fails. Files are written without a
    change too, which mends them after a run that was killed. `moment` is the time that the run was asked to plan for.
    """
    decided_at = days[-1].published.provenance.decided_at if days else None
    with ExitStack() as afterwards:
        # These run last to first, so that a slow webhook holds up no file.
        for news in days:
            afterwards.callback(_notify_of_changes, settings, news, send)
        for news in days:
            date = news.published.day.date
            # A night's report is written on request, and from then on kept current.
            if news.published.revision or report_file(settings, date).exists():
                afterwards.callback(write_report, engine, settings, date, moment=moment)
        return write_crew_pages(engine, settings, moment or decided_at)


def plan_and_announce(
    engine: Engine,
    settings: Settings,
    date: dt.date,
    plan: Callable[[], PlanResult],
    send: SendNotice,
    as_of: dt.datetime | None = None,
) -> list[News]:
    """Call `plan` for a day, and announce it. The day's news comes last, after that of the night shift before it.

    Planning may re-plan that shift first, and its crews hear of it even if the day's own plan then fails. A file that
    cannot be written is only a warning, since whoever plans may have no use for it.
    """
    eve = date - ONE_DAY
    with engine.connect() as connection:
        eves_version = current_version(connection, eve)
    days = []
    try:
        days.append(news_of(engine, plan(), as_of))
    finally:
        with engine.connect() as connection:
            night_shift = None if current_version(connection, eve) == eves_version else read_plan(connection, eve)
        if night_shift:
            days.insert(0, news_of(engine, PlanResult(night_shift, is_new=True), as_of))
        try:
            if days:
                announce(engine, settings, days, send, as_of)
        except InputError as error:
            log.warning("%s", error)
    return days


def _notify_of_changes(settings: Settings, news: News, send: SendNotice) -> None:
    """Send one notice with the changes that `schedule.notify_route_changes` asks for, if there are any."""
    wanted = settings.schedule.notify_route_changes
    revised = news.published
    changes = [change for change in news.changes if wanted == "all" or (wanted == "next_task" and change.needs_a_call)]
    if changes and revised.revision:
        heading = f"Version {revised.version} holds from {revised.revision.holds_from:%H:%M}."
        send("route_changed", "\n".join([heading, *map(str, changes)]), revised.day.date)
