"""Plans the next opening after the run's logical date, then scores the days that have finished.

A manual run may name its day instead, as `{"date": "2027-03-01"}`. This DAG can be backfilled. A backfill
leaves live plans in place, unless it is given `{"replace_live": true}`.
"""

import datetime as dt
from typing import Any

from airflow.sdk import Param, TriggerRule, dag, get_current_context, task

from lastmile import airflow_support as support
from lastmile.settings import load_settings

SETTINGS = support.settings_for_parsing()
PLANNING_TIMEOUT = dt.timedelta(seconds=SETTINGS.planning.time_limit_seconds, minutes=30)


@task
def choose_day() -> str:
    """The service day that this run plans, as YYYY-MM-DD."""
    from lastmile.pipeline.operate import nightly

    context = get_current_context()
    with support.no_retry_of_bad_input():
        request = context["dag_run"].conf or {}
        return nightly.choose_day(load_settings(), support.moment_of_run(context), request).isoformat()


@task.branch
def choose_way() -> str:
    """The id of the task that follows: a backfill has one task, and a night several."""
    return "backfill_day" if support.is_backfill(get_current_context()) else "check_freshness"


@task(execution_timeout=PLANNING_TIMEOUT, max_active_tis_per_dag=SETTINGS.schedule.backfill_days_at_once)
def backfill_day(day: str) -> None:
    """All of a backfill's work, in a task of its own, whose limit leaves workers free for the night."""
    from lastmile.pipeline.operate import backfill

    request = get_current_context()["dag_run"].conf or {}
    replace_live = request.get("replace_live") is True
    with support.workspace() as (engine, settings):
        backfill.backfill_day(engine, settings, dt.date.fromisoformat(day), replace_live=replace_live)


@task
def check_freshness(day: str) -> None:
    from lastmile.pipeline.operate import nightly

    with support.workspace() as (engine, settings):
        nightly.check_freshness(engine, settings, dt.date.fromisoformat(day))


@task
def estimate_rates(day: str) -> None:
    from lastmile.pipeline.plan import rates

    with support.workspace() as (engine, settings):
        rates.estimate_rates(engine, settings, dt.date.fromisoformat(day))


@task(execution_timeout=PLANNING_TIMEOUT)
def plan_audit_publish(day: str) -> int:
    """Returns the plan's version. It is one task, because a plan is stored nowhere until it has passed its audit."""
    from lastmile.pipeline.operate import nightly

    date = dt.date.fromisoformat(day)
    with support.workspace() as (engine, settings):
        published = nightly.plan_night(engine, settings, date, support.send_notice, api_key=support.google_key())
        shortcomings = nightly.shortcomings(engine, published)
        if shortcomings:
            support.send_notice("degraded", " ".join(shortcomings), date)
    return published.version


@task
def write_report(day: str) -> None:
    from lastmile.pipeline.present import report

    with support.workspace() as (engine, settings):
        report.write_report(engine, settings, dt.date.fromisoformat(day))


@task
def write_crew_pages() -> None:
    from lastmile.pipeline.present import crew_pages

    with support.workspace() as (engine, settings):
        crew_pages.write_crew_pages(engine, settings)


@task(trigger_rule=TriggerRule.NONE_SKIPPED)
def score(day: str | None) -> None:
    """Score the days that have finished, even if tonight's plan failed. `day` is None if `choose_day` failed."""
    from lastmile.pipeline.operate import nightly

    if day:
        with support.workspace() as (engine, settings):
            nightly.score_finished_days(engine, settings, dt.date.fromisoformat(day))


@dag(
    schedule=support.every_night(SETTINGS),
    catchup=False,
    default_args=support.task_defaults(),
    params={
        "date": Param(None, type=["null", "string"], format="date", description="The day to plan."),
        "replace_live": Param(False, type="boolean", description="Let a backfill replace live plans."),
    },
    doc_md=__doc__,
    tags=["lastmile"],
)
def lastmile_nightly() -> None:
    day: Any = choose_day()  # Airflow puts the task's result in its place.
    tonight = check_freshness(day)
    choose_way() >> [tonight, backfill_day(day)]
    tonight >> estimate_rates(day) >> plan_audit_publish(day) >> [write_crew_pages(), write_report(day), score(day)]


lastmile_nightly()
