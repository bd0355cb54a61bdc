"""A database's URL: reading it, and showing it without its secrets."""

import os
from urllib.parse import unquote

import psycopg2
from psycopg2.extensions import make_dsn
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from lastmile.errors import SettingsError

URL_VARIABLE = "LASTMILE_DATABASE_URL"


def external_url() -> str | None:
    """The value of `LASTMILE_DATABASE_URL`, or None if it is unset or blank."""
    return os.environ.get(URL_VARIABLE, "").strip() or None


def is_connection_option(name: str) -> bool:
    """Whether libpq knows an option of this name, such as `sslmode`."""
    try:
        make_dsn(**{name: "1"})
    except psycopg2.ProgrammingError:
        return False
    return True


def parse_url(url: str) -> URL:
    """Read a URL that begins with `postgres://`, `postgresql://` or `postgresql+driver://`, and drop the driver."""
    try:
        address = make_url(url)
    except (ArgumentError, ValueError):
        address = None
    if address is None or not _is_well_formed(address):
        raise SettingsError(
            f"The database URL ({URL_VARIABLE}, or Airflow's connection) is not a PostgreSQL URL. Write it as "
            "postgresql://user:password@host:5432/database, with %40 for an @ in the password."
        )
    if address.host and "%" in address.host:
        # A socket's folder, escaped as psql takes it.
        address = address.set(host="").update_query_dict({"host": unquote(address.host)})
    return address.set(drivername="postgresql")


def public_url(address: URL) -> str:
    """The URL without its secrets."""
    query = {key: value for key, value in address.query.items() if "password" not in key.lower()}
    public = URL.create("postgresql", address.username, None, address.host, address.port, address.database, query)
    location, question_mark, options = public.render_as_string().partition("?")
    # psql does not read + as a space.
    return location + question_mark + options.replace("+", "%20")


def _is_well_formed(address: URL) -> bool:
    is_postgres = address.get_backend_name() in ("postgres", "postgresql")
    # An unescaped @ leaves part of the password in the host or the database, where messages would show it.
    has_stray_at_sign = "@" in f"{address.host}{address.database}"
    # libpq takes a list of ports, one for each host.
    has_numeric_ports = str(address.query.get("port", 0)).replace(",", "").isdigit()
    return is_postgres and has_numeric_ports and not has_stray_at_sign
