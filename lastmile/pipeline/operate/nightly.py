"""The steps that only the nightly run has."""

import datetime as dt
import logging
from collections.abc import Mapping
from functools import partial

from sqlalchemy import Engine

from lastmile.domain.publication import PublishedPlan
from lastmile.domain.service_day import ServiceDay
from lastmile.errors import InputError
from lastmile.pipeline.calendar import ONE_DAY, days_from, decision_time, next_opening_day
from lastmile.pipeline.evaluate.scoring import score_day
from lastmile.pipeline.operate.announce import SendNotice, plan_and_announce
from lastmile.pipeline.operate.freshness import freshness_at
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.present.report import write_report
from lastmile.settings import Settings
from lastmile.store.plans.versions import read_night_plan

# A day's trips may take this long to arrive in full.
DAYS_SCORED_AGAIN = 7

log = logging.getLogger(__name__)


def choose_day(settings: Settings, moment: dt.datetime, request: Mapping[str, object]) -> dt.date:
    """The day that the run's request names, else the next opening after its moment."""
    example = 'Name a day as {"date": "2027-03-01"}.'
    unknown = sorted(set(request) - {"date", "replace_live"})
    if unknown:
        raise InputError(f"The run's configuration has the unknown key {unknown[0]!r}. {example}")
    named = request.get("date")
    if not named:
        return next_opening_day(settings, moment)
    try:
        return dt.date.fromisoformat(str(named))
    except ValueError:
        raise InputError(f"The run's date, {named!r}, is not a date. {example}") from None


def check_freshness(engine: Engine, settings: Settings, date: dt.date) -> None:
    """Log how old the data is at the decision time. It only warns, since a plan from old data is better than none."""
    freshness = freshness_at(engine, settings, decision_time(settings, date))
    log.info("Planning %s. The last trip before it started at %s.", date, freshness.last_trip_at)
    for problem in freshness.problems:
        log.warning("%s", problem)


def plan_night(
    engine: Engine, settings: Settings, date: dt.date, send: SendNotice, *, api_key: str | None
) -> PublishedPlan:
    """Plan and announce a run's day. Travel times are paid for only on behalf of a day that has yet to close."""
    may_pay = ServiceDay.of(date, settings).closing > dt.datetime.now(dt.UTC)
    plan = partial(plan_day, engine, settings, date, may_pay=may_pay, api_key=api_key)
    return plan_and_announce(engine, settings, date, plan, send)[-1].published


def shortcomings(engine: Engine, published: PublishedPlan) -> list[str]:
    """The reasons why the plan counts as degraded: a search that did not complete, and any new warnings.

    A warning that the day before had too is not new. Only the nights' plans are compared, whatever re-plans have
    followed them.
    """
    date = published.day.date
    night = published
    with engine.connect() as connection:
        if published.revision:
            night = read_night_plan(connection, date) or published
        day_before = read_night_plan(connection, date - ONE_DAY)
    standing_warnings = day_before.proposal.warnings if day_before else ()
    reasons = []
    if night.proposal.status != "complete":
        reasons.append(f"The plan's status is {night.proposal.status}.")
    reasons += [warning for warning in night.proposal.warnings if warning not in standing_warnings]
    return reasons


def score_finished_days(engine: Engine, settings: Settings, date: dt.date) -> None:
    """Score the recent days whose trips are in, and add the outcome to their reports."""
    for day in days_from(date - DAYS_SCORED_AGAIN * ONE_DAY, date - ONE_DAY):
        if score_day(engine, settings, day):
            write_report(engine, settings, day)
