"""Telling people that a night needs them or a route has changed, in the format that their webhook takes."""

import datetime as dt
import html
import logging
import os
from dataclasses import dataclass
from typing import Literal

from lastmile.errors import LastmileError, SettingsError
from lastmile.pipeline.operate import webhook
from lastmile.redaction import redact
from lastmile.settings import Settings
from lastmile.settings.schedule import NoticeFormat

NoticeKind = Literal["failed", "late", "degraded", "route_changed", "test"]

URL_VARIABLE = "LASTMILE_NOTIFY_URL"
FORMATS_OF_HOSTS: dict[str, NoticeFormat] = {
    "chat.googleapis.com": "google-chat",
    ".api.powerplatform.com": "teams",
    ".logic.azure.com": "teams",
}
# These keep a message within the 28 KB that Teams takes, which is less than Google Chat does.
MAX_CHAT_CHARACTERS = 3_000
MAX_CHAT_LINES = 80
# Google Chat takes <...> for a link or a mention, and has no escape for it.
ANGLE_QUOTES = str.maketrans("<>", "\u2039\u203a")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Notice:
    """What happened, and the service day that it is about."""

    event: NoticeKind
    message: str
    date: dt.date | None = None

    @property
    def text(self) -> str:
        day = f" ({self.date})" if self.date else ""
        return f"lastmile {self.event}{day}: {self.message}"

    def body(self, notice_format: NoticeFormat) -> object:
        """The JSON to post. No format lets a file's or a station's name become a mention or a disguised link."""
        if notice_format == "teams":
            return _teams_message(_fit_for_chat(self.text))
        if notice_format == "google-chat":
            return {"text": _fit_for_chat(self.text).translate(ANGLE_QUOTES)}
        return {
            "event": self.event,
            "date": self.date.isoformat() if self.date else None,
            "message": self.message,
            "text": html.escape(self.text, quote=False),
        }


def notify(
    url: str | None, notice_format: NoticeFormat, event: NoticeKind, message: str, date: dt.date | None = None
) -> bool:
    """Log the notice and post it to `url`. Returns whether it arrived: a dead webhook raises no error."""
    notice = Notice(event, redact(message), date)
    log.log(logging.INFO if event == "route_changed" else logging.WARNING, "%s", notice.text)
    if not url:
        return False
    try:
        webhook.post(url, notice.body(notice_format))
    except LastmileError as error:
        log.warning("The notice was not delivered. %s", error)
        return False
    return True


def notify_from_a_command(settings: Settings, event: NoticeKind, message: str, date: dt.date) -> None:
    """Post a notice to `LASTMILE_NOTIFY_URL`, if that is set. The command prints what it would say in any case."""
    if url := os.environ.get(URL_VARIABLE):
        notify(url, settings.schedule.notify_format, event, message, date)


def send_test_notice(settings: Settings) -> str:
    """Post one notice to `LASTMILE_NOTIFY_URL`, and return what the webhook answered."""
    url = os.environ.get(URL_VARIABLE)
    if not url:
        raise SettingsError(f"{URL_VARIABLE} is not set. Set it to the webhook's URL: commands do not read Airflow's.")
    notice_format = settings.schedule.notify_format
    likely = likely_format(url)
    if likely not in ("json", notice_format):
        log.warning('The webhook\'s host suggests another format. Set schedule.notify_format = "%s".', likely)
    notice = Notice("test", "Notices about plans will arrive here.")
    return webhook.post(url, notice.body(notice_format))


def likely_format(url: str) -> NoticeFormat:
    """The format that a webhook's host suggests."""
    return next((likely for host, likely in FORMATS_OF_HOSTS.items() if host in url), "json")


def _fit_for_chat(text: str) -> str:
    lines = text[:MAX_CHAT_CHARACTERS].split("\n")[:MAX_CHAT_LINES]
    shown = "\n".join(lines)
    return text if shown == text else f"{shown}\n[The log has the rest.]"


def _teams_message(text: str) -> object:
    """A message with one Adaptive Card. Unlike a TextBlock, a TextRun is not read as Markdown."""
    lines = [line for line in text.split("\n") if line]
    blocks = [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in lines]
    card = {"type": "AdaptiveCard", "version": "1.2", "body": blocks}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}
