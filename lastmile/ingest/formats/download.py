"""Fetching a feed. Its address and its header may hold a key, so messages show only host and path."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING
from urllib.parse import urljoin, urlsplit

from lastmile.deadline import Deadline, OutOfTimeError
from lastmile.errors import DamagedInputError, InputError, LastmileError, SettingsError
from lastmile.ingest.formats.scratch import ScratchFile, scratch_file

if TYPE_CHECKING:
    import requests

HEADER_VARIABLE = "LASTMILE_FEED_HEADER"
BLOCK_BYTES = 1 << 16
MAX_DOWNLOAD_BYTES = 100_000_000
MAX_REDIRECTS = 10
SECONDS_TO_ANSWER = 30
SECONDS_TO_FINISH = 300


def is_url(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def public_name(url: str) -> str:
    """The address without its user, password and query, which may hold a key."""
    try:
        parts = urlsplit(url)
    except ValueError:
        raise InputError("The feed's address is not a valid URL. Check its host.") from None
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


@contextmanager
def downloaded(url: str, given_url: str | None = None) -> Iterator[ScratchFile]:
    """The reply's body. If reading it finds it damaged, that counts as an outage, which is worth another try.

    The header for authentication goes only to the server of `given_url`, which the operator named, by default `url`.
    """
    name = public_name(url)
    blocks = _download(url, given_url or url)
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


def _download(url: str, given_url: str) -> list[bytes]:
    """The reply's body in blocks. Any failure becomes a `LastmileError` that shows no key."""
    name = public_name(url)
    header = _authentication()
    deadline = Deadline(SECONDS_TO_FINISH)
    try:
        return deadline.call(lambda: _fetch(url, given_url, header, deadline))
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


def _fetch(url: str, given_url: str, header: Mapping[str, str], deadline: Deadline) -> list[bytes]:
    import requests

    name = public_name(url)
    with requests.Session() as session:
        # Redirects are followed here, since requests would pass the header on to any host.
        for _ in range(MAX_REDIRECTS):
            headers = header if _is_same_server(url, given_url) else {}
            reply = session.get(url, headers=headers, timeout=SECONDS_TO_ANSWER, stream=True, allow_redirects=False)
            with reply:
                if not reply.is_redirect:
                    _require_success(name, reply.status_code)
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
    return {header[1]: header[2]}


def _is_same_server(url: str, given_url: str) -> bool:
    """The same host and port, or that host's move from http to https."""
    new = urlsplit(url)
    given = urlsplit(given_url)
    return (new.hostname, new.port) == (given.hostname, given.port) and new.scheme in (given.scheme, "https")


def _require_success(name: str, status: int) -> None:
    if status in (408, 429) or status >= 500:
        raise LastmileError(f"{name} answered HTTP {status}. Try again later.")
    if status in (401, 403):
        raise InputError(f"{name} answered HTTP {status}. Check any key in the URL, or set {HEADER_VARIABLE}.")
    if status >= 300:
        raise InputError(f"{name} answered HTTP {status}. Check the URL, and any key in it.")
