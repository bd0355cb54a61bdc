"""The scheduled jobs."""

from typing import Literal

from pydantic import Field

from lastmile.settings.base import MINUTES_A_DAY, MINUTES_A_YEAR, Clock, Section, SettingsPath, clock_minutes

NoticeFormat = Literal["json", "teams", "google-chat"]

MINUTES_BEFORE_A_MIDNIGHT_OPENING = 180
LEAST_REPLAN_MINUTES = 5
MOST_REPLAN_MINUTES = 720


class Scheduling(Section):
    """What Airflow runs, and when."""

    plan_at: Clock = Field(
        "01:00",
        description="Local time of the nightly run, which plans the next opening. Unset, a service that opens by "
        "01:00 is planned three hours before it opens.",
    )
    late_after_minutes: int = Field(
        120, ge=1, le=720, description="A plan that is missing this long after `plan_at` is reported as late."
    )
    ingest_every_minutes: int = Field(
        15, ge=1, le=MINUTES_A_YEAR, description="How often the inbox and the feeds are read."
    )
    backfill_days_at_once: int = Field(
        2,
        ge=1,
        le=1_000,
        description="The most days that Airflow's backfills plan at once. Keep it below the number of tasks that "
        "your workers can run, so that the night finds one free.",
    )
    replan_every_minutes: int | None = Field(
        None,
        ge=LEAST_REPLAN_MINUTES,
        le=MOST_REPLAN_MINUTES,
        description="How often the DAG `lastmile_replan` re-plans while someone is on duty. Unset, it never does.",
        examples=[60],
    )
    notify_format: NoticeFormat = Field(
        "json",
        description="What the webhook takes: `json`, for Slack and your own programs, `teams` or `google-chat`.",
    )
    notify_route_changes: Literal["never", "next_task", "all"] = Field(
        "never",
        description="Which of a re-plan's changes go to the webhook: `never`, those of a crew's `next_task`, or `all`.",
    )
    stale_status_minutes: int = Field(
        30, ge=1, le=1440, description="A re-plan is refused if the last status is older than this."
    )
    inbox: SettingsPath | None = Field(None, description="A folder where new trip files arrive.", examples=["inbox"])
    stations_feed: str | None = Field(
        None,
        description="A URL or a file for `load stations`.",
        examples=["https://example.org/gbfs/station_information.json"],
    )
    status_feed: str | None = Field(
        None,
        description="A URL or a file for `load status`.",
        examples=["https://example.org/gbfs/station_status.json"],
    )

    def plan_minute(self, opens: int) -> int:
        """When the nightly run starts, for a service that opens at `opens`. Both are clock minutes since midnight."""
        minute = clock_minutes(self.plan_at)
        if "plan_at" not in self.model_fields_set and opens <= minute:
            # The usual time would just miss this opening, and plan the next one a day early.
            minute = opens - MINUTES_BEFORE_A_MIDNIGHT_OPENING
        return minute % MINUTES_A_DAY
