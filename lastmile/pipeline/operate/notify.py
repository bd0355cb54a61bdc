"""Telling people that a night needs them or a route has changed, through a webhook."""

import datetime as dt
import html
import logging
import os
from typing import Literal

import requests
from tenacity import retry, stop_after_attempt, wait_exponential

NoticeKind = Literal["failed", "late", "degraded", "route_changed"]

TIMEOUT_SECONDS = 10

log = logging.getLogger(__name__)


def notify(url: str | None, event: NoticeKind, message: str, date: dt.date | None = None) -> bool:
    """Log the notice and post it to `url` as JSON. Returns whether it arrived: a dead webhook raises no error."""
    headline = f"lastmile {event} ({date})" if date else f"lastmile {event}"
    level = logging.INFO if event == "route_changed" else logging.WARNING
    log.log(level, "%s: %s", headline, message)
    if not url:
        return False
    notice = {
        "event": event,
        "date": date.isoformat() if date else None,
        "message": message,
        # Chat services show this field, and would take <...> in a file's name for a link or a mention.
        "text": html.escape(f"{headline}: {message}", quote=False),
    }
    try:
        _post(url, notice)
    except (requests.RequestException, ValueError) as error:
        # The error's own text holds the URL, which is a secret.
        response = getattr(error, "response", None)
        reason = type(error).__name__ if response is None else f"HTTP {response.status_code}"
        log.warning("The notice did not reach the webhook (%s). Check its URL.", reason)
        return False
    return True


def notify_from_a_command(event: NoticeKind, message: str, date: dt.date) -> None:
    """Post a notice to `LASTMILE_NOTIFY_URL`, if that is set. The command prints what it would say in any case."""
    if url := os.environ.get("LASTMILE_NOTIFY_URL"):
        notify(url, event, message, date)


@retry(stop=stop_after_attempt(3), wait=wait_exponential(), reraise=True)
def _post(url: str, notice: object) -> None:
    requests.post(url, json=notice, timeout=TIMEOUT_SECONDS).raise_for_status()
