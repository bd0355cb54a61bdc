"""A task's database and secrets: from Airflow's connections, else from the environment."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from airflow.sdk import Connection
from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException
from airflow.sdk.log import mask_secret

from lastmile.errors import AuditError, DatabaseError, InputError
from lastmile.settings import Settings, load_settings

if TYPE_CHECKING:
    from sqlalchemy import Engine

# This is retried, since Airflow reports a connection that it failed to fetch as one that does not exist.
NO_DATABASE = (
    "Airflow gave no connection lastmile_database, and LASTMILE_DATABASE_URL is not set. If the connection exists, "
    "Airflow failed to fetch it. Else add it, or create an embedded database with `lastmile db upgrade`."
)

log = logging.getLogger(__name__)


@contextmanager
def no_retry_of_bad_input() -> Iterator[None]:
    """Fail the task at once on bad input or a failed audit, since trying again would only delay the notice."""
    try:
        yield
    except (InputError, AuditError) as error:
        raise AirflowFailException(str(error)) from None


@contextmanager
def workspace() -> Iterator[tuple["Engine", Settings]]:
    """The engine and the settings, which every step takes. A task uses an embedded database, but never creates one."""
    from lastmile.store.database import embedded_server, reach_database
    from lastmile.store.schema import require_schema

    with no_retry_of_bad_input():
        settings = load_settings()
        url = _database_url()
        if url is None and not embedded_server(settings).exists():
            raise DatabaseError(NO_DATABASE)
        with reach_database(settings, url) as engine:
            require_schema(engine)
            yield engine, settings


def google_key() -> str | None:
    """The API key for Google's travel times, if one is set."""
    return _secret("lastmile_google", "GOOGLE_MAPS_API_KEY")


def webhook_url() -> str | None:
    """The address to which notices are posted, if one is set."""
    return _secret("lastmile_notify", "LASTMILE_NOTIFY_URL")


def _database_url() -> str | None:
    """The URL from the connection `lastmile_database`, else from the environment. None means the embedded database."""
    from lastmile.store.address import external_url, parse_url

    connection = _connection("lastmile_database")
    if connection:
        return _url_of(connection)
    url = external_url()
    if url:
        password = parse_url(url).password
        if password:
            mask_secret(password)
    return url


def _url_of(connection: Connection) -> str:
    """An Airflow connection as a PostgreSQL URL, with those of its extras that are options of libpq."""
    from sqlalchemy import URL

    from lastmile.store.address import is_connection_option

    extras = {name: str(value) for name, value in connection.extra_dejson.items() if value not in (None, "")}
    options = {name: value for name, value in extras.items() if is_connection_option(name)}
    ignored = sorted(extras.keys() - options.keys())
    if ignored:
        log.warning("Ignoring extras of lastmile_database that are no options of libpq: %s.", ", ".join(ignored))
    if connection.host:
        # As an option, the host may also be a socket's folder.
        options["host"] = connection.host
    url = URL.create(
        "postgresql",
        username=connection.login,
        password=connection.password,
        port=connection.port,
        database=connection.schema,
        query=options,
    )
    return url.render_as_string(hide_password=False)


def _secret(connection_id: str, variable: str) -> str | None:
    """A connection's password, else an environment variable, which Airflow would not mask by itself."""
    connection = _connection(connection_id)
    secret = connection.password if connection else None
    if not secret:
        secret = os.environ.get(variable)
    if not secret:
        return None
    mask_secret(secret)
    return secret


def _connection(connection_id: str) -> Connection | None:
    try:
        connection: Connection = Connection.get(connection_id)
    except AirflowNotFoundException:
        return None
    return connection
