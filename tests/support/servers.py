"""Servers like those that operators are given: Debian's PostgreSQL with TLS and passwords, and PgBouncer."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import make_url

from lastmile.store.embedded.account import account_for
from lastmile.store.embedded.builds import OLDEST_VERSION
from tests.support.processes import running, wait_for

OLDEST_PROGRAMS = Path(f"/usr/lib/postgresql/{OLDEST_VERSION}/bin")
LOOPBACK = "127.0.0.1"
PASSWORD = "not-a-real-password"


def free_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@contextmanager
def oldest_postgres(folder):
    """Gives a function that makes a database, and returns its URL for an owner who is no superuser."""
    account, port = account_for(folder, OLDEST_PROGRAMS), free_port()
    account.own(folder)
    (folder / "password").write_text(PASSWORD)
    initdb = [OLDEST_PROGRAMS / "initdb", "data", "-U", "admin", "--pwfile=password", "-E", "UTF8", "--no-sync"]
    certify = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout data/server.key -out data/server.crt"
    assert account.run(initdb, cwd=folder)
    assert account.run(certify.split(), cwd=folder)
    (folder / "data" / "pg_hba.conf").write_text(f"hostssl all all {LOOPBACK}/32 scram-sha-256\n")
    server = [OLDEST_PROGRAMS / "postgres", "-D", "data", "-h", LOOPBACK, "-p", port, "-k", "", "-F", "--ssl=on"]

    def url(role, database):
        return f"postgresql://{role}:{PASSWORD}@{LOOPBACK}:{port}/{database}?sslmode=require"

    def administer(statement):
        subprocess.run([OLDEST_PROGRAMS / "psql", url("admin", "postgres"), "-Xqc", statement], check=True)

    def new_database(name):
        administer(f"CREATE DATABASE {name} OWNER city")
        return url("city", name)

    with _serving(account, server, folder, "ready to accept connections", signal.SIGQUIT):
        administer(f"CREATE ROLE city LOGIN CREATEROLE PASSWORD '{PASSWORD}'")
        yield new_database


@contextmanager
def pgbouncer(folder, database_url, mode):
    """Gives the URL of a database of the test server, through a pooler that takes its sessions in rotation."""
    folder.mkdir()
    program = Path(shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin"))
    behind, port = make_url(database_url), free_port()
    settings = f"""
        [databases]
        city = host='{behind.query["host"]}' dbname={behind.database} user={behind.username}
        [pgbouncer]
        listen_addr = {LOOPBACK}
        listen_port = {port}
        unix_socket_dir =
        auth_type = any
        pool_mode = {mode}
        server_round_robin = 1
    """
    (folder / "pgbouncer.ini").write_text("\n".join(line.strip() for line in settings.splitlines()))
    account = account_for(folder, program.parent)
    # It has nothing to clean up, and older versions ignore SIGQUIT when the tests run as a background job.
    with _serving(account, [program, "pgbouncer.ini"], folder, "process up", signal.SIGKILL):
        yield f"postgresql://{behind.username}@{LOOPBACK}:{port}/city"


@contextmanager
def _serving(account, command, folder, says_when_ready, stop_signal):
    log = folder / "server.log"
    user = {"user": account.user.pw_uid, "group": account.user.pw_gid} if account.user else {}
    with (
        log.open("w") as output,
        running(*account.wrapper, *command, cwd=folder, stdout=output, stderr=output, **user) as server,
    ):
        wait_for(lambda: says_when_ready in log.read_text() or server.poll() is not None)
        assert server.poll() is None, log.read_text()
        try:
            yield
        finally:
            server.send_signal(stop_signal)
            server.wait(timeout=60)
