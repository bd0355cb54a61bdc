"""The notices that tasks send, and keeping one outage from becoming a hundred of them.

What was reported is kept in an Airflow variable, since lastmile's own database may be the thing that is down.
"""

import datetime as dt
import hashlib
import logging
from typing import TYPE_CHECKING

from airflow.sdk import Context, Variable
from airflow.sdk.exceptions import AirflowFailException

from lastmile.airflow_support.connections import webhook_url
from lastmile.airflow_support.runs import is_backfill, moment_of_run
from lastmile.errors import SettingsError
from lastmile.settings import load_settings

if TYPE_CHECKING:
    from lastmile.pipeline.operate.notify import NoticeKind

HOURS_BETWEEN_REMINDERS = 6

log = logging.getLogger(__name__)


def send_notice(event: "NoticeKind", message: str, date: dt.date | None = None) -> bool:
    """Log the notice and post it. Returns whether a webhook took it."""
    from lastmile.pipeline.operate.notify import likely_format, notify

    url = webhook_url()
    try:
        notice_format = load_settings().schedule.notify_format
    except SettingsError:
        # Broken settings may be what the notice is about.
        notice_format = likely_format(url or "")
    return notify(url, notice_format, event, message, date)


def report_failure(context: Context) -> None:
    """Send a notice of the task's failure, unless the run is a backfill."""
    if not is_backfill(context):
        send_notice("failed", _describe_failure(context))


def report_outage(context: Context) -> None:
    """Report the first of a row of failures, and then a reminder now and then."""
    _report_unless_known(context, "outage")


def report_outage_or_refusal(context: Context) -> None:
    """Like `report_outage`, but refused input is reported at once whenever its reason differs from the last."""
    error = context.get("exception")
    cause = "outage"
    if isinstance(error, AirflowFailException):
        cause = hashlib.sha256(ascii(error).encode()).hexdigest()
    _report_unless_known(context, cause)


def end_outage(context: Context) -> None:
    """Forget what was reported, so that the next failure after this success is reported at once."""
    Variable.delete(_variable_of(context))


def _report_unless_known(context: Context, cause: str) -> None:
    variable = _variable_of(context)
    moment = moment_of_run(context)
    if _was_reported(variable, cause, since=moment - dt.timedelta(hours=HOURS_BETWEEN_REMINDERS)):
        log.info("This task's failure has been reported already.")
        return
    promise = f"While it goes on failing, a reminder follows every {HOURS_BETWEEN_REMINDERS} hours."
    if send_notice("failed", f"{_describe_failure(context)}\n{promise}"):
        reported = {"cause": cause, "at": moment.isoformat()}
        Variable.set(variable, reported, "The failure that lastmile last reported.", serialize_json=True)


def _was_reported(variable: str, cause: str, since: dt.datetime) -> bool:
    try:
        reported = Variable.get(variable, deserialize_json=True)
        return bool(reported["cause"] == cause and dt.datetime.fromisoformat(reported["at"]) > since)
    except Exception:
        # The variable is missing, out of reach or garbled. A notice too many is better than none.
        return False


def _variable_of(context: Context) -> str:
    """The name of the Airflow variable that holds this task's last reported failure."""
    task = context["ti"]
    return f"{task.dag_id}.{task.task_id}.reported"


def _describe_failure(context: Context) -> str:
    task = context["ti"]
    reason = context.get("exception") or "its process was stopped"
    return f"{task.dag_id}.{task.task_id} in run {task.run_id}: {reason}"
