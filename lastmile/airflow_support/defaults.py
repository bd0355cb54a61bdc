"""What every task of a DAG gets: its retries, its time-out and its notices."""

import datetime as dt
from typing import Any

from lastmile.airflow_support.notices import end_outage, report_failure, report_outage


def task_defaults() -> dict[str, Any]:
    """A DAG's `default_args`. The wait between tries is Airflow's `default_task_retry_delay`."""
    return {"retries": 3, "execution_timeout": dt.timedelta(minutes=30), "on_failure_callback": report_failure}


def frequent_task_defaults() -> dict[str, Any]:
    """The `default_args` of a DAG whose next run is minutes away: one retry, and one notice for a row of failures."""
    return task_defaults() | {"retries": 1, "on_failure_callback": report_outage, "on_success_callback": end_outage}
