"""Fetching a feed. Its address and its header may hold a key, so messages show only host and path."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING
from urllib.parse import urljoin, urlsplit

from lastmile.deadline import Deadline, OutOfTimeError
from lastmile.domain.text import one_line
from lastmile.errors import DamagedInputError, InputError, LastmileError, SettingsError
from lastmile.ingest.formats.scratch import ScratchFile, scratch_file
from lastmile.redaction import public_url, redact, remember_secret, remember_secrets_in

if TYPE_CHECKING:
    import requests

HEADER_VARIABLE = "LASTMILE_FEED_HEADER"
BLOCK_BYTES = 1 << 16
MAX_DOWNLOAD_BYTES = 100_000_000
MAX_REASON_CHARACTERS = 200
MAX_REDIRECTS = 10
SECONDS_TO_ANSWER = 30
SECONDS_TO_FINISH = 300


def is_url(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


@contextmanager
def downloaded(url: str, given_url: str | None = None, advice: str = "") -> Iterator[ScratchFile]:
    """The reply's body. If reading it finds it damaged, that counts as an outage, which is worth another try.

    The header for authentication goes only to the server of `given_url`, which the operator named, by default `url`.
    `advice` is what to tell the user if the server refuses the request.
    """
    name = public_url(url)
    blocks = _download(url, given_url or url, advice)
    if not any(block.strip() for block in blocks):
        raise as_outage(DamagedInputError(f"{name} is empty."))
    with scratch_file(name, blocks) as file:
        try:
            yield file
        except DamagedInputError as error:
            raise as_outage(error) from None


def as_outage(error: DamagedInputError) -> LastmileError:
    """The error for a damaged reply. It is no `InputError`, since the next try may go better."""
    return LastmileError(f"The feed sent a faulty reply. Try again later, or check the URL. {error}")


def is_passing_failure(status: int) -> bool:
    """Whether an HTTP status means that another try may go better."""
    return status in (408, 429) or status >= 500


def describe_reply(reply: "requests.Response") -> str:
    """A streamed reply's status, with what its body says in JSON or plain text, as in `HTTP 403 (No such key)`."""
    text = ""
    # The status is worth telling even if the body breaks off.
    with suppress(OSError):
        text = next(reply.iter_content(BLOCK_BYTES), b"").decode(errors="replace")
    reason = one_line(redact(_reason_in(text))).strip()[:MAX_REASON_CHARACTERS]
    return f"HTTP {reply.status_code} ({reason})" if reason else f"HTTP {reply.status_code}"


def _reason_in(body: str) -> str:
    """The text under the keys that services use for it, or a whole body that is no web page."""
    try:
        reason = json.loads(body)
    except (ValueError, RecursionError):
        return "" if body.lstrip().startswith("<") else body
    while isinstance(reason, dict):
        reason = reason.get("reason") or reason.get("message") or reason.get("error") or reason.get("detail")
    return reason if isinstance(reason, str) else ""


def _download(url: str, given_url: str, advice: str) -> list[bytes]:
    """The reply's body in blocks. Any failure becomes a `LastmileError` that shows no key."""
    name = public_url(url)
    header = _authentication()
    deadline = Deadline(SECONDS_TO_FINISH)
    try:
        return deadline.call(lambda: _fetch(url, given_url, header, advice, deadline))
    except LastmileError:
        raise
    except OutOfTimeError:
        failure = LastmileError(f"{name} took more than {SECONDS_TO_FINISH} s. Try again later.")
    except ValueError:
        failure = InputError(f"{name} is not a valid URL. Check it.")
    except Exception as error:
        failure = LastmileError(f"Cannot fetch {name} ({type(error).__name__}). Check the URL, or try again later.")
    # Raised out here so that it carries no library's error along, as those hold the whole URL.
    raise failure


def _fetch(url: str, given_url: str, header: Mapping[str, str], advice: str, deadline: Deadline) -> list[bytes]:
    import requests

    name = public_url(url)
    remember_secrets_in(url)
    with requests.Session() as session:
        # Redirects are followed here, since requests would pass the header on to any host.
        for _ in range(MAX_REDIRECTS):
            headers = header if _is_same_server(url, given_url) else {}
            reply = session.get(url, headers=headers, timeout=SECONDS_TO_ANSWER, stream=True, allow_redirects=False)
            with reply:
                if not reply.is_redirect:
                    _require_success(name, reply, advice)
                    return _read_body(name, reply, deadline)
                url = urljoin(url, reply.headers["Location"])
    raise InputError(f"{name} redirects more than the limit of {MAX_REDIRECTS} times. Check the URL.")


def _read_body(name: str, reply: "requests.Response", deadline: Deadline) -> list[bytes]:
    blocks = []
    size = 0
    while block := reply.raw.read1(BLOCK_BYTES, decode_content=True):
        deadline.check()
        blocks.append(block)
        size += len(block)
        if size > MAX_DOWNLOAD_BYTES:
            raise InputError(f"{name} sends more than the limit of {MAX_DOWNLOAD_BYTES:,} bytes. Check the URL.")
    return blocks


def _authentication() -> Mapping[str, str]:
    """The header that the environment gives, if any."""
    text = os.environ.get(HEADER_VARIABLE, "").strip()
    if not text:
        return {}
    header = re.fullmatch(r"([\w-]+) *: *([!-~][ -~]*)", text, re.ASCII)
    if not header:
        raise SettingsError(f'{HEADER_VARIABLE} is no HTTP header. Write one line, as in "Authorization: Bearer KEY".')
    # The key is the last word, after any scheme such as Bearer.
    remember_secret(header[2].split()[-1])
    return {header[1]: header[2]}


def _is_same_server(url: str, given_url: str) -> bool:
    """The same host and port, or that host's move from http to https."""
    new = urlsplit(url)
    given = urlsplit(given_url)
    return (new.hostname, new.port) == (given.hostname, given.port) and new.scheme in (given.scheme, "https")


def _require_success(name: str, reply: "requests.Response", advice: str) -> None:
    if reply.status_code < 300:
        return
    answer = f"{name} answered {describe_reply(reply)}."
    if is_passing_failure(reply.status_code):
        raise LastmileError(f"{answer} Try again later.")
    usual_advice = "Check the URL, and any key in it."
    if reply.status_code in (401, 403):
        usual_advice = f"Check any key in the URL, or set {HEADER_VARIABLE}."
    raise InputError(f"{answer} {advice or usual_advice}")
