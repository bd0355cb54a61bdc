"""When the DAGs run, and what a run is about."""

import datetime as dt
import logging
from typing import Any

from airflow.sdk import Context, CronTriggerTimetable

from lastmile.errors import SettingsError
from lastmile.settings import Settings, load_settings
from lastmile.settings.base import MINUTES_A_DAY

# The allowed run types of the DAGs that are about "now".
NO_BACKFILLS: Any = ["scheduled", "manual", "operator_triggered"]

log = logging.getLogger(__name__)


def settings_for_parsing() -> Settings:
    """The settings for a DAG's schedule, or the defaults if the file is missing or broken.

    A DAG that failed to parse would vanish and tell nobody. With the defaults it runs, fails and says why.
    """
    try:
        return load_settings()
    except SettingsError as error:
        log.error("%s\nUntil then the default schedule applies, in UTC.", error)
        return Settings(timezone="UTC")


def every_night(settings: Settings, minutes_after_plan: int = 0) -> CronTriggerTimetable:
    """A daily schedule at the local time of the nightly run, shifted by `minutes_after_plan`."""
    plan_minute = settings.schedule.plan_minute(settings.service.opens)
    hour, minute = divmod((plan_minute + minutes_after_plan) % MINUTES_A_DAY, 60)
    return CronTriggerTimetable(f"{minute} {hour} * * *", timezone=settings.timezone)


def moment_of_run(context: Context) -> dt.datetime:
    """The logical date, or for a run without one the time at which it was started."""
    moment = context.get("logical_date") or context["dag_run"].run_after
    return dt.datetime.fromtimestamp(moment.timestamp(), dt.UTC)


def is_backfill(context: Context) -> bool:
    return context["dag_run"].run_type == "backfill"
