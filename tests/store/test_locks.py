import signal

import pytest
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from lastmile.store.database import connect
from lastmile.store.locks import LockBusyError, holding_lock, lock_transaction
from tests.support.databases import WAITING_FOR_A_LOCK
from tests.support.processes import running_lastmile, wait_for
from tests.support.town import LAST_DAY, blocking_writes, end_lock_holders, rows, write_trips

WAITING = f"{WAITING_FOR_A_LOCK} AND datname = current_database()"


def take(engine, name):
    with engine.begin() as connection:
        connection.execute(text("SET LOCAL lock_timeout = '20ms'"))
        lock_transaction(connection, name)


def test_a_lock_excludes_only_its_own_name_and_ends_with_its_block(engine):
    with holding_lock(engine, "plan 2026-03-01"):
        take(engine, "plan 2026-03-02")
        with pytest.raises(OperationalError, match="lock timeout"):
            take(engine, "plan 2026-03-01")
    take(engine, "plan 2026-03-01")


def test_losing_the_locks_connection_does_not_hide_the_works_own_error(engine):
    def work():
        with holding_lock(engine, "work") as lock:
            assert not lock.is_lost()
            end_lock_holders(engine)
            assert lock.is_lost()
            raise ValueError("the work failed")

    with pytest.raises(ValueError, match="the work failed"):
        work()


def test_a_wait_can_be_limited(engine):
    with (
        holding_lock(engine, "work"),
        pytest.raises(LockBusyError, match="still busy: work"),
        holding_lock(engine, "work", wait_seconds=0),
    ):
        pass


@pytest.mark.parametrize(
    "limit", ["idle_session_timeout", "idle_in_transaction_session_timeout", "transaction_timeout"]
)
def test_a_lock_outlasts_the_servers_limits_on_idling(newest_databases, limit):
    with (
        newest_databases.fresh() as url,
        connect(url) as engine,
        connect(f"{url}&options=-c{limit}%3D700ms") as strict,
        holding_lock(strict, "work") as lock,
    ):
        rows(engine, "SELECT pg_sleep(0.9)")
        assert not lock.is_lost()


@pytest.mark.parametrize(
    ("command", "obstacle", "stop"),
    [
        (f"plan --date {LAST_DAY}", lambda engine: holding_lock(engine, f"planning {LAST_DAY}"), signal.SIGINT),
        ("load trips trips.csv", lambda engine: holding_lock(engine, "loading"), signal.SIGTERM),
        ("load trips trips.csv", lambda engine: blocking_writes(engine, "trips"), signal.SIGTERM),
    ],
    ids=["for a day", "for another load", "for a table"],
)
def test_a_signal_ends_a_wait_here_and_on_the_server(engine, database_url, make_settings, command, obstacle, stop):
    settings = make_settings()
    write_trips(settings.folder / "trips.csv")
    # A shell starts its background jobs with Ctrl-C ignored, and only a handler is reset for a child.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with obstacle(engine) as held, running_lastmile(settings, database_url, *command.split()) as waiter:
        signal.signal(signal.SIGINT, before)
        wait_for(lambda: rows(engine, WAITING))
        waiter.send_signal(stop)
        _, errors = waiter.communicate(timeout=60)

        assert waiter.returncode == 128 + stop
        assert "Traceback" not in errors
        assert callable(held) or "Waiting for another run to finish" in errors
        assert rows(engine, WAITING) == rows(engine, "SELECT * FROM lastmile.loads") == []
