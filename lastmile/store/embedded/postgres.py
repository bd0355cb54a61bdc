"""Creating, starting and stopping one PostgreSQL server. Callers take turns; see `server`."""

import logging
import os
import shutil
import signal
import socket
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO
from urllib.parse import quote

from lastmile.errors import DatabaseError
from lastmile.store.embedded import files
from lastmile.store.embedded.builds import Build, choose_build

SUPERUSER = "lastmile"
PORT = 5432
TIMEOUT_SECONDS = 300
MAX_LOG_BYTES = 1_000_000
# The lines of postmaster.pid, counted from 0.
PID_LINE = 0
STATUS_LINE = 7
# The protocol's SSLRequest, which a live server answers even when it has no connection to spare.
SSL_REQUEST = struct.pack("!ii", 8, 80877103)

INITDB_OPTIONS = (
    f"--username={SUPERUSER}",
    "--auth-local=trust",
    "--auth-host=reject",
    "--data-checksums",
    "--encoding=UTF8",
    "--locale=C",
)
# Text sorts by its bytes, but `lower` must know all letters. From version 17 on, that needs no locale of the system's.
BUILTIN_LOCALE = ("--locale-provider=builtin", "--builtin-locale=C.UTF-8")
SYSTEM_LOCALE = ("--lc-ctype=en_US.UTF-8" if sys.platform == "darwin" else "--lc-ctype=C.UTF-8",)
CONFIGURATION = """
client_connection_check_interval = 2s
log_checkpoints = off
max_wal_senders = 0
random_page_cost = 1.1
wal_level = minimal
work_mem = 64MB
"""

log = logging.getLogger(__name__)


class Postgres:
    """The server whose data, log and lock files are in one folder.

    Each of the server's processes inherits `alive_lock`, so a free lock proves that none is left.
    A process id proves less: it outlives a crash, is reused after a reboot, and is copied with the folder.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.data = folder / "data"
        self.sockets = files.socket_folder_for(folder)
        self.pid_file = self.data / "postmaster.pid"
        self.log_file = folder / "server.log"
        self.alive_lock = folder / "server.lock"

    @property
    def url(self) -> str:
        return f"postgresql://{SUPERUSER}@/postgres?host={quote(str(self.sockets))}&port={PORT}"

    def is_ready(self) -> bool:
        """Whether the server has finished starting, and answers on its socket."""
        if not self._says_ready() or self._is_gone():
            return False
        with suppress(OSError), socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(TIMEOUT_SECONDS)
            probe.connect(str(self.sockets / f".s.PGSQL.{PORT}"))
            probe.sendall(SSL_REQUEST)
            return bool(probe.recv(1))
        return False

    def start(self) -> None:
        """Start the server unless it is ready already. The first start creates its data folder."""
        self._wait_until_ready_or_gone()
        if self.is_ready():
            return
        # What is left is the children of a killed server, or a server whose socket was moved or deleted.
        self.stop()
        build = choose_build(self.folder, self.data)
        build.account.own(self.folder)
        self._rotate_log()
        with files.open_private(self.alive_lock) as alive, files.open_private(self.log_file) as output:
            files.try_lock(alive)
            if not self.data.exists():
                self._create(build, alive, output)
            self._launch(build, alive, output)
        self._wait_until_ready_or_gone()
        if not self.is_ready():
            raise self._failure("did not start")

    def stop(self) -> None:
        """Ask for a fast shutdown, and wait until all the server's processes have ended."""
        lines = self._pid_file_lines()
        if lines and not self._is_gone():
            with suppress(ProcessLookupError):
                os.kill(int(lines[PID_LINE]), signal.SIGINT)
        if not files.wait_until(self._is_gone, TIMEOUT_SECONDS):
            raise self._failure("did not stop")
        if self.sockets != self.folder:
            with suppress(OSError):
                self.sockets.rmdir()

    def _wait_until_ready_or_gone(self) -> None:
        """A server that is starting, recovering or dying ends up either ready or gone."""
        if not files.wait_until(lambda: self._says_ready() or self._is_gone(), TIMEOUT_SECONDS):
            raise self._failure("is still starting or stopping")

    def _says_ready(self) -> bool:
        lines = self._pid_file_lines()
        return len(lines) > STATUS_LINE and lines[STATUS_LINE].strip() == "ready"

    def _is_gone(self) -> bool:
        return not files.is_held(self.alive_lock)

    def _rotate_log(self) -> None:
        if self.log_file.exists() and self.log_file.stat().st_size > MAX_LOG_BYTES:
            self.log_file.replace(self.log_file.with_suffix(".log.old"))

    def _create(self, build: Build, alive: IO[bytes], output: IO[bytes]) -> None:
        log.info("Creating a database in %s, with PostgreSQL %d from %s", self.folder, build.version, build.programs)
        unfinished = self.folder / "data.new"
        shutil.rmtree(unfinished, ignore_errors=True)
        locale = BUILTIN_LOCALE if build.version >= 17 else SYSTEM_LOCALE
        initdb: list[str | Path] = [build.programs / "initdb", f"--pgdata={unfinished.name}", *INITDB_OPTIONS, *locale]
        if not build.account.run(initdb, output, cwd=self.folder, pass_fds=[alive.fileno()]):
            raise self._failure("could not be created")
        with files.open_private(unfinished / "postgresql.conf") as configuration:
            configuration.write(CONFIGURATION.encode())
            if build.version >= 18:
                configuration.write(b"io_method = sync\n")
        (self.folder / ".gitignore").write_text("*\n")
        unfinished.rename(self.data)

    def _launch(self, build: Build, alive: IO[bytes], output: IO[bytes]) -> None:
        if self.sockets != self.folder:
            files.claim_socket_folder(self.sockets, self.folder.stat().st_uid)
            build.account.own(self.sockets)
        # A copy or a checkout of the folder may have opened it up, and PostgreSQL refuses that.
        files.make_private(self.data)
        self.pid_file.unlink(missing_ok=True)
        (self.sockets / f".s.PGSQL.{PORT}.lock").unlink(missing_ok=True)
        # pg_ctl hands these to a shell. The socket folder's name has no character that needs more quoting.
        options = f"-p {PORT} -h '' -k '\"{self.sockets}\"' -c unix_socket_permissions=0700"
        # Only some builds can compile queries. This is given at each start, since the build may change.
        options += " -c jit=off"
        pg_ctl = (build.programs / "pg_ctl", "start", "--pgdata=.", "--no-wait", "--silent", "-o", options)
        build.account.run(pg_ctl, output, cwd=self.data, pass_fds=[alive.fileno()])

    def _pid_file_lines(self) -> list[str]:
        try:
            return self.pid_file.read_text(errors="replace").splitlines()
        except FileNotFoundError:
            return []

    def _failure(self, what: str) -> DatabaseError:
        last_lines = self.log_file.read_text(errors="replace").splitlines()[-4:]
        quoted = "".join(f"\n  {line}" for line in last_lines)
        return DatabaseError(
            f"The embedded database {what}. {self.log_file} ends with:{quoted}\n"
            "Mend that, or name another PostgreSQL in LASTMILE_DATABASE_URL."
        )
