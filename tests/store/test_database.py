import socket
from urllib.parse import quote

import pytest
from sqlalchemy import make_url, text

from lastmile.errors import DatabaseError
from lastmile.store.database import connect, open_database, snapshot


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2", "postgresql+psycopg"])
def test_every_spelling_of_the_scheme_works(make_settings, database_url, scheme):
    with open_database(make_settings(), database_url.replace("postgresql", scheme, 1)) as engine:
        assert engine.driver == "psycopg2"


def test_a_sockets_folder_may_stand_as_the_host(make_settings, database_url):
    address = make_url(database_url)
    url = f"postgres://{address.username}@{quote(address.query['host'], safe='')}/{address.database}"
    with open_database(make_settings(), url) as engine, engine.connect() as connection:
        assert connection.scalar(text("SELECT current_database()")) == address.database


def test_an_unreachable_database_is_named_without_its_password(cli, make_settings, monkeypatch):
    make_settings()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{closed.getsockname()[1]}/city"
        monkeypatch.setenv("LASTMILE_DATABASE_URL", f"postgres://ops:hunter2@{place}?sslpassword=hunter2")
        result = cli("db", "upgrade")

    assert result.code == 1
    assert f"Cannot connect to the database postgresql://ops@{place}" in result.err
    assert "hunter2" not in result.err
    assert cli("db", "url").out == f"postgresql://ops@{place}\n"


@pytest.mark.parametrize(
    "url",
    [
        "hunter2",
        "mysql://ops:hunter2@localhost/x",
        "postgres://ops:a@hunter2@localhost/x",
        "postgres://ops:hunter2/x",
        "postgres://ops:hunter2@localhost/x?port=five",
    ],
)
def test_a_malformed_url_is_not_echoed(cli, make_settings, monkeypatch, url):
    make_settings()
    monkeypatch.setenv("LASTMILE_DATABASE_URL", url)
    result = cli("db", "url")

    assert result.code == 2
    assert "postgresql://user:password@host" in result.err
    assert "hunter2" not in result.err + result.out


def test_a_connection_lost_on_the_way_is_a_clear_error(make_settings, database_url):
    with (
        pytest.raises(DatabaseError, match="Run the command again"),
        open_database(make_settings(), database_url) as engine,
        engine.begin() as connection,
    ):
        connection.execute(text("SELECT pg_terminate_backend(pg_backend_pid())"))


def test_the_servers_own_formats_do_not_reach_the_session(make_settings, database_url):
    url = f"{database_url}&options=-cDateStyle%3DGerman%20-cTimeZone%3DAsia/Kathmandu"
    with open_database(make_settings(), url) as engine, engine.connect() as connection:
        assert connection.scalar(text("SELECT '2026-03-01 12:00Z'::timestamptz::text")) == "2026-03-01 12:00:00+00"


def test_a_transaction_sees_what_was_committed_while_it_waited_whatever_the_servers_default(database_url):
    url = f"{database_url}&options=-cdefault_transaction_isolation%3Dserializable"
    with connect(url) as engine, engine.connect() as connection:
        assert connection.scalar(text("SHOW transaction_isolation")) == "read committed"


def test_a_snapshot_leaves_its_pooled_connection_as_it_was(engine):
    with snapshot(engine) as connection:
        assert connection.scalar(text("SHOW transaction_isolation")) == "repeatable read"
    with engine.connect() as connection:
        assert connection.scalar(text("SHOW transaction_isolation")) == "read committed"


@pytest.mark.parametrize("command", ["plan", "load list", "db start", "db url", "db upgrade"])
def test_settings_that_used_a_server_never_fall_back(cli, make_settings, database_url, monkeypatch, tmp_path, command):
    make_settings()
    monkeypatch.setenv("LASTMILE_DATABASE_URL", database_url.replace("@", ":hunter2@"))
    assert cli("load", "list").code == 0
    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    refused = cli(*command.split())

    assert (refused.code, refused.out) == (1, "")
    assert f"/{make_url(database_url).database}?" in refused.err
    assert f"delete {tmp_path / '.lastmile-server'}" in refused.err
    assert "hunter2" not in (tmp_path / ".lastmile-server").read_text()
    assert not (tmp_path / ".lastmile").exists()


def test_a_server_that_was_never_reached_is_not_noted(cli, make_settings, monkeypatch, tmp_path):
    make_settings()
    monkeypatch.setenv("LASTMILE_DATABASE_URL", f"postgresql://@/mistyped?host={tmp_path}")
    assert cli("load", "list").code == 1
    assert not (tmp_path / ".lastmile-server").exists()
