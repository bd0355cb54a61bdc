"""Fetches the travel times that are missing or stale, an hour before the nightly run. It cannot be backfilled."""

from airflow.sdk import dag, task

from lastmile import airflow_support as support

SETTINGS = support.settings_for_parsing()


@task
def refresh_travel_times() -> None:
    from lastmile.pipeline.plan import travel

    with support.workspace() as (engine, settings):
        travel.refresh_travel_times(engine, settings, api_key=support.google_key())


@dag(
    schedule=support.every_night(SETTINGS, minutes_after_plan=-60),
    catchup=False,
    max_active_runs=1,
    allowed_run_types=support.NO_BACKFILLS,
    default_args=support.task_defaults(),
    doc_md=__doc__,
    tags=["lastmile"],
)
def lastmile_travel_times() -> None:
    refresh_travel_times()


lastmile_travel_times()
