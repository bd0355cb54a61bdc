"""Reads events and the status feed, and re-plans while someone is on duty. It is about now, and cannot be backfilled.

It has a schedule only if `schedule.replan_every_minutes` is set.
"""

import datetime as dt
import os

from airflow.sdk import conf, dag, task

from lastmile import airflow_support as support

INTERVAL_MINUTES = support.settings_for_parsing().schedule.replan_every_minutes
INTERVAL = dt.timedelta(minutes=INTERVAL_MINUTES) if INTERVAL_MINUTES else None
LONGEST_ROUND_MINUTES = 30
# A round ends before the next is due, and that next round is its retry.
TIMEOUT = dt.timedelta(minutes=0.9 * min(INTERVAL_MINUTES or LONGEST_ROUND_MINUTES, LONGEST_ROUND_MINUTES))
AHEAD_OF_OTHER_TASKS = 100
# Celery ignores priorities. There, only a queue with a worker of its own keeps a round from waiting.
QUEUE = os.environ.get("LASTMILE_REPLAN_QUEUE") or conf.get("operators", "default_queue")


@task(retries=0, execution_timeout=TIMEOUT, priority_weight=AHEAD_OF_OTHER_TASKS, queue=QUEUE)
def replan() -> None:
    from lastmile.pipeline.operate import dispatch

    with support.workspace() as (engine, settings):
        dispatch.replan_on_duty(engine, settings, support.send_notice)


@dag(
    schedule=INTERVAL,
    catchup=False,
    max_active_runs=1,
    allowed_run_types=support.NO_BACKFILLS,
    default_args=support.frequent_task_defaults(),
    doc_md=__doc__,
    tags=["lastmile"],
)
def lastmile_replan() -> None:
    replan()


lastmile_replan()
