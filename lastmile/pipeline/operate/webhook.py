"""Posting JSON to a webhook. Its whole URL is a secret, so no message shows more than the host."""

from urllib.parse import urljoin, urlsplit

import requests
from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, stop_before_delay, wait_exponential

from lastmile.deadline import Deadline, OutOfTimeError
from lastmile.errors import LastmileError, SettingsError
from lastmile.ingest.formats.download import MAX_REDIRECTS, describe_reply, is_passing_failure
from lastmile.redaction import remember_secret, remember_secrets_in

TRIES = 3
SECONDS_TO_CONNECT = 3
SECONDS_TO_ANSWER = 10
# Airflow ends a task's callback after 20 s, and the callback has more to do than this.
SECONDS_FOR_ALL_TRIES = 12
# These say that the webhook has moved. After a 302 or 303 there may be a login page, which answers 200 to anything.
FOLLOWED_REDIRECTS = (301, 307, 308)


class _OutageError(LastmileError):
    """The notice did not arrive, and another try may go better."""


def post(url: str, body: object) -> str:
    """Post the body, and return what the webhook answered. Raises `LastmileError` unless it took the body."""
    retrying = Retrying(
        retry=retry_if_exception_type(_OutageError),
        stop=stop_after_attempt(TRIES) | stop_before_delay(SECONDS_FOR_ALL_TRIES),
        wait=wait_exponential(),
        reraise=True,
    )
    try:
        return Deadline(SECONDS_FOR_ALL_TRIES).call(lambda: retrying(_try_once, url, body))
    except (OutOfTimeError, requests.Timeout):
        # This is not tried again, since a slow webhook may have taken the notice.
        raise LastmileError("The webhook did not answer in time. Check that it is up.") from None
    except (requests.RequestException, ValueError):
        raise SettingsError("The webhook's URL is not valid. Give all of it, from https:// on.") from None


def _try_once(url: str, body: object) -> str:
    for _ in range(MAX_REDIRECTS):
        with _send(url, body) as reply:
            answer = describe_reply(reply)
        if reply.status_code < 300:
            return answer
        if is_passing_failure(reply.status_code):
            raise _OutageError(f"The webhook answered {answer}. Try again later.")
        if not reply.is_redirect:
            raise LastmileError(f"The webhook answered {answer}. Check its URL, and schedule.notify_format.")
        url = _redirect_target(url, reply)
    raise LastmileError(f"The webhook redirects more than the limit of {MAX_REDIRECTS} times. Check its URL.")


def _send(url: str, body: object) -> requests.Response:
    remember_secrets_in(url)
    for segment in urlsplit(url).path.split("/"):
        is_a_word = segment.isalpha() and segment.islower()
        if not is_a_word:
            remember_secret(segment)
    timeouts = (SECONDS_TO_CONNECT, SECONDS_TO_ANSWER)
    try:
        # requests would follow a redirect with a GET, and so drop the body.
        return requests.post(url, json=body, timeout=timeouts, stream=True, allow_redirects=False)
    except requests.ConnectionError as error:
        raise _OutageError(f"Cannot reach the webhook ({type(error).__name__}). Check its URL.") from None


def _redirect_target(url: str, reply: requests.Response) -> str:
    """Where to post the body again. Refuses a redirect that may lose the notice, or send it unencrypted."""
    target = urljoin(url, reply.headers["Location"])
    parts = urlsplit(target)
    if reply.status_code not in FOLLOWED_REDIRECTS or parts.scheme not in ("https", urlsplit(url).scheme):
        raise LastmileError(
            f"The webhook redirects with HTTP {reply.status_code} to {parts.scheme}://{parts.hostname}, "
            "which is not followed. Give the URL that takes the notice itself."
        )
    return target
