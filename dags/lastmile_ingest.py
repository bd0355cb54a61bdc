"""Loads the feeds, the weather and the inbox's trips and events. It is about now, and cannot be backfilled."""

import datetime as dt

from airflow.sdk import dag, task

from lastmile import airflow_support as support

SETTINGS = support.settings_for_parsing()


@task
def load_stations() -> None:
    from lastmile.pipeline.load import feeds

    with support.workspace() as (engine, settings):
        feeds.load_stations_feed(engine, settings)


@task
def load_status() -> None:
    from lastmile.pipeline.load import feeds

    with support.workspace() as (engine, settings):
        feeds.load_status_feed(engine, settings)


@task
def load_weather() -> None:
    from lastmile.pipeline.load import feeds

    with support.workspace() as (engine, settings):
        feeds.load_weather_feed(engine, settings)


@task(on_failure_callback=support.report_outage_or_refusal)
def load_inbox() -> None:
    from lastmile.pipeline.load import inbox

    with support.workspace() as (engine, settings):
        inbox.load_inbox(engine, settings).raise_for_failures()


@dag(
    schedule=dt.timedelta(minutes=SETTINGS.schedule.ingest_every_minutes),
    catchup=False,
    max_active_runs=1,
    allowed_run_types=support.NO_BACKFILLS,
    default_args=support.frequent_task_defaults(),
    doc_md=__doc__,
    tags=["lastmile"],
)
def lastmile_ingest() -> None:
    """No task waits for another, so a feed that is down holds nothing up."""
    load_stations()
    load_status()
    load_weather()
    load_inbox()


lastmile_ingest()
