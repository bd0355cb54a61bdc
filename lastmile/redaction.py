"""Keeping secrets out of all that is printed, logged or stored.

A secret is known either by its place in a URL, or by its value: what is sent to a server is remembered, since the
reply may repeat it. Every `LastmileError` passes through `redact`, and so does every line of the log.
"""

import base64
import logging
import re
from collections import deque
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

HIDDEN = "[hidden]"
# A shorter secret cannot be told from the words and numbers of a message.
SHORTEST_SECRET = 4
# Messages cut long values short, so a secret is also known by this many of its first characters.
SECRET_PREFIX = 12
SECRET_NAME = re.compile(r"key|token|secret|pass|pwd|auth|sig|credential", re.IGNORECASE)
RANDOM_VALUE = re.compile(r"(?=.*\d)[\w.~+/=-]{16,}")

# A password that was not escaped may hold any character, but a port is no password.
NAME_AND_PASSWORD = r"(?<![\w.%+~-])[\w.%+~-]+:(?!/|\d+[/?])[^@]{0,500}@(?:[^/?#]*@)?"
LOGIN = re.compile(rf"{NAME_AND_PASSWORD}|(?<=://)[^/?#]*@|(?<=:/)[^/?#]*@")
# A URL that was taken for a path has lost a slash, and one that was typed may lack its scheme.
URL_SIGNS = re.compile(
    rf"[a-z]:/|{NAME_AND_PASSWORD}\w|(?:\w\.\w+|:\d+|localhost)(?:/[^?]{{0,500}})?\?.", re.IGNORECASE
)
# The HTTP libraries log the address of each request.
REDACTED_LOGGERS = ("lastmile", "urllib3", "googlemaps")

_secrets: deque[str] = deque(maxlen=200)


def public_url(url: str) -> str:
    """The URL without its login, query and fragment. It need not be valid, nor have a scheme."""
    # The query goes first, since it may hold an @.
    without_query = re.sub(r"\?[^@?]*=.*", "", url, flags=re.DOTALL)
    return re.split(r"[?#]", LOGIN.sub("", without_query))[0]


def may_hold_a_secret(text: str) -> bool:
    """Whether a word or a path looks like a URL with a login or a query."""
    return ("?" in text or "@" in text) and URL_SIGNS.search(text) is not None


def remember_secret(secret: str) -> None:
    """Have `redact` hide this value from now on, as it is and as a URL spells it."""
    for spelling in (secret, quote(secret, safe="")):
        if len(secret) >= SHORTEST_SECRET and spelling not in _secrets:
            _secrets.append(spelling)


def remember_secrets_in(url: str) -> None:
    """Remember a URL's login, and those values of its query that are named or look like keys."""
    parts = urlsplit(url)
    if parts.username or parts.password:
        name = unquote(parts.username or "")
        password = unquote(parts.password or "")
        remember_secret(password or name)
        remember_secret(base64.b64encode(f"{name}:{password}".encode(errors="replace")).decode())
    for name, value in parse_qsl(parts.query.replace("+", "%2B"), keep_blank_values=True):
        if SECRET_NAME.search(name) or RANDOM_VALUE.fullmatch(value or name):
            remember_secret(value or name)


def redact(text: str) -> str:
    """The text with only the public part of each URL, and with no remembered secret."""
    text = re.sub(r"\S+", _public_word, text)
    for secret in sorted(_secrets, key=len, reverse=True):
        pattern = re.escape(secret)
        if len(secret) >= SECRET_PREFIX:
            pattern += rf"|{re.escape(secret[:SECRET_PREFIX])}[\w~+/=%-]*"
        else:
            pattern = rf"(?<![^\W_]){pattern}(?![^\W_])"
        text = re.sub(pattern, HIDDEN, text, flags=re.IGNORECASE)
    return text


def _public_word(match: re.Match[str]) -> str:
    """A word of a message, with the punctuation that follows it."""
    word = match[0].rstrip(".,:;'\")]}")
    # A database is shown with its user and options, by `store.address`.
    if "postgresql://" in word or not may_hold_a_secret(word):
        return match[0]
    return public_url(word) + match[0][len(word) :]


def _redact_the_log() -> None:
    """Redact records as they are made. A logger's filter would miss its children, and the handlers are not ours."""
    make_record = logging.getLogRecordFactory()

    def make_redacted_record(*arguments: Any, **options: Any) -> logging.LogRecord:
        record = make_record(*arguments, **options)
        if str(record.name).partition(".")[0] in REDACTED_LOGGERS:
            record.msg = redact(record.getMessage())
            record.args = ()
        return record

    logging.setLogRecordFactory(make_redacted_record)


_redact_the_log()
