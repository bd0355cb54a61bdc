"""Reports a plan that is late. Being a DAG of its own, it also notices a nightly run that is paused or stuck."""

import datetime as dt

from airflow.sdk import dag, get_current_context, task

from lastmile import airflow_support as support

SETTINGS = support.settings_for_parsing()


@task.sensor(mode="reschedule")
def check_deadline() -> bool:
    """Returns False while it is too early, as in the night when the clocks go forward. Airflow then calls it again."""
    from lastmile.pipeline.calendar import time_to_check
    from lastmile.pipeline.operate import status

    with support.workspace() as (engine, settings):
        tick = support.moment_of_run(get_current_context())
        moment = time_to_check(settings, tick)
        if moment > max(tick, dt.datetime.now(dt.UTC)):
            return False
        date = status.overdue_day(engine, settings, moment)
    if date:
        support.send_notice("late", f"There is no plan yet. Run `lastmile plan --date {date}`.", date)
    return True


@dag(
    schedule=support.every_night(SETTINGS, minutes_after_plan=SETTINGS.schedule.late_after_minutes),
    catchup=False,
    allowed_run_types=support.NO_BACKFILLS,
    default_args=support.task_defaults(),
    doc_md=__doc__,
    tags=["lastmile"],
)
def lastmile_deadline() -> None:
    check_deadline()


lastmile_deadline()
