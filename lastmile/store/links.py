"""The digests of the secret links, and the address that they lead to."""

import datetime as dt
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from lastmile.store.locks import lock_transaction
from lastmile.store.tables.server import links, server_address


@dataclass(frozen=True)
class StoredLink:
    """What the database knows of a link. Its secret cannot be worked out from that."""

    name: str
    salt: str
    digest: str


def read_links(connection: Connection) -> dict[str, StoredLink]:
    """Every link, by the name of its holder."""
    return {row.name: StoredLink(*row) for row in connection.execute(select(links).order_by(links.c.name))}


def save_link(connection: Connection, link: StoredLink) -> None:
    """Store a link in place of its holder's former one."""
    row = asdict(link)
    connection.execute(insert(links).values(row).on_conflict_do_update(index_elements=["name"], set_=row))


def name_with_digest(connection: Connection, digest: str) -> str | None:
    """The holder of the link whose secret has this digest, if there is one."""
    name: str | None = connection.scalar(select(links.c.name).filter_by(digest=digest))
    return name


def names_around(connection: Connection, date: dt.date) -> list[str]:
    """The people of the plans within two days of a date, and those who were called in then."""
    return list(connection.scalar(select(func.lastmile_core.names_around(date))) or [])


def read_address(connection: Connection) -> str | None:
    """Where a server last listened."""
    url: str | None = connection.scalar(select(server_address.c.url))
    return url


def save_address(connection: Connection, url: str) -> None:
    lock_transaction(connection, "the server's address")
    connection.execute(delete(server_address))
    connection.execute(insert(server_address).values(url=url))
