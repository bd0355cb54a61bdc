"""The secret links of the people and the board.

A link's secret is an HMAC of a random salt, under a key that is kept in a file beside the settings. The database holds
only the salt and a digest of the secret. So the server can check a secret without the key, `lastmile links` can print
it again with the key, and neither a dump of the database nor the key alone lets anyone in.
"""

import datetime as dt
import hashlib
import hmac
import logging
import os
import secrets
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Engine

from lastmile.errors import InputError
from lastmile.pipeline.load.events import roster
from lastmile.settings import Settings
from lastmile.store.links import (
    StoredLink,
    name_with_digest,
    names_around,
    read_address,
    read_links,
    save_address,
    save_link,
)
from lastmile.store.locks import lock_transaction

BOARD = ""
"""Stands for the board where a person's name would."""
KEY_FILE = ".lastmile-key"
SECRET_LENGTH = 32
"""In hexadecimal digits, so 128 bits."""
DEFAULT_ADDRESS = "http://127.0.0.1:8000"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Links:
    """The addresses to hand out. One is None if it was made with another key."""

    board: str | None
    crews: dict[str, str | None]


def issue_links(engine: Engine, settings: Settings, now: dt.datetime, renew: str | None = None) -> Links:
    """Everyone's link. Whoever has none gets one, and `renew` names a person or "board" whose link is replaced."""
    with engine.begin() as connection:
        lock_transaction(connection, "links")
        key = _read_key(settings.folder / KEY_FILE)
        links = read_links(connection)
        today = now.astimezone(settings.zone).date()
        names = sorted({BOARD, *links, *roster(settings), *names_around(connection, today)})
        renewed = None if renew is None else _holder_called(renew, names)
        for name in names:
            if name not in links or name == renewed:
                salt = secrets.token_hex()
                links[name] = StoredLink(name, salt, _digest(_secret(key, salt)))
                save_link(connection, links[name])
        address = (settings.server.url or read_address(connection) or DEFAULT_ADDRESS).rstrip("/")

    urls = {name: _url(address, key, links[name]) for name in names}
    if lost := [name or "board" for name, url in urls.items() if url is None]:
        log.warning(
            "These links still work, but were made with another key and cannot be shown: %s. "
            "Restore %s, or renew them with --renew.",
            ", ".join(lost),
            settings.folder / KEY_FILE,
        )
    return Links(board=urls.pop(BOARD), crews=urls)


def holder_of(engine: Engine, secret: str) -> str | None:
    """The person whose secret this is, or `BOARD`. None if it is nobody's."""
    if len(secret) != SECRET_LENGTH:
        return None
    with engine.connect() as connection:
        return name_with_digest(connection, _digest(secret))


def note_address(engine: Engine, url: str) -> None:
    """Remember where the server listens, for links of settings that have no `server.url`."""
    with engine.begin() as connection:
        save_address(connection, url)


def _holder_called(wanted: str, names: list[str]) -> str:
    if wanted == "board":
        return BOARD
    holders = {(name or "board").casefold(): name for name in names}
    holder = wanted if wanted and wanted in names else holders.get(wanted.casefold())
    if holder is None:
        known = ", ".join(name or "board" for name in names)
        raise InputError(f"--renew names {wanted!r}, who has no link. Use one of: {known}.")
    return holder


def _url(address: str, key: bytes, link: StoredLink) -> str | None:
    secret = _secret(key, link.salt)
    if _digest(secret) != link.digest:
        return None
    return f"{address}/{'board' if link.name == BOARD else 'crew'}/{secret}"


def _secret(key: bytes, salt: str) -> str:
    return hmac.new(key, salt.encode(), hashlib.sha256).hexdigest()[:SECRET_LENGTH]


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _read_key(file: Path) -> bytes:
    """The key, which is made on first use, in a file that only its owner may read."""
    try:
        if not file.exists() or file.stat().st_size == 0:
            with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT, 0o600), "w") as stream:
                stream.write(secrets.token_hex())
        return file.read_bytes().strip()
    except OSError as error:
        raise InputError(
            f"Cannot use {file}, the key of the links: {error.strerror}. Run this as the owner of that folder."
        ) from None
