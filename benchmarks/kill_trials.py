"""Running one command on a fresh copy of an installation, killing it, and looking at what remains. See kills.py."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, inspect, make_url, text

from lastmile import cli
from lastmile.store.address import URL_VARIABLE
from lastmile.store.database import connect
from lastmile.store.embedded.files import wait_until
from lastmile.store.tables.base import CORE_SCHEMA

Phase = Literal["connected", "writing"]
# By table and column, the sum of the values' hashes. The column "*" has the number of rows.
State = dict[tuple[str, str], object]

# Importing takes longer than most commands work, so each is forked from a process that has done it.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["kill_trials", "lastmile.api"])

SECONDS_BETWEEN_LOOKS = 0.005
SECONDS_TO_END = 30
SESSIONS = text("""
    SELECT backend_xid IS NOT NULL FROM pg_stat_activity
    WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()
""")


class Stage:
    """An installation that is set up once, as a folder and a database, and copied for each trial."""

    def __init__(self, folder: Path, server_url: str) -> None:
        self.folder, self._scratch, self._server_url = folder / "original", folder / "trial", server_url
        self.folder.mkdir()
        self._administer("CREATE DATABASE original")

    def prepare(self, *command: object) -> None:
        """Run a command on the original."""
        environment = os.environ | {URL_VARIABLE: self._url("original")}
        words = [sys.executable, "-m", "lastmile", *map(str, command)]
        subprocess.run(words, cwd=self.folder, env=environment, stdout=subprocess.DEVNULL, check=True)

    @contextmanager
    def trial(self, command: Sequence[object]) -> Iterator["KillTrial"]:
        shutil.copytree(self.folder, self._scratch / "city")
        (self._scratch / "tmp").mkdir()
        self._administer("CREATE DATABASE trial TEMPLATE original")
        try:
            with connect(self._url("trial")) as engine, engine.connect() as connection:
                yield KillTrial(self._scratch, self._url("trial"), connection, command)
        finally:
            self._administer("DROP DATABASE trial WITH (FORCE)")
            shutil.rmtree(self._scratch)

    def _url(self, database: str) -> str:
        return make_url(self._server_url).set(database=database).render_as_string()

    def _administer(self, statement: str) -> None:
        with connect(self._server_url) as engine, engine.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT").execute(text(statement))


class KillTrial:
    """A command with a folder, a temporary folder and a database of its own."""

    def __init__(self, folder: Path, url: str, connection: Connection, command: Sequence[object]) -> None:
        self._folder, self._connection, self._command = folder, connection, command
        self._url = url

    def run(self, *, may_fail: bool = False) -> Counter[str]:
        """Run it to its end. Returns how many looks found it in each phase."""
        looks = Counter[str](phase for phases in self._watch() for phase in phases)
        if self._process.exitcode and not may_fail:
            raise SystemExit(f"{self._command} failed:\n{(self._folder / 'output').read_text()}")
        return looks

    def kill(self, phase: str, look: int, stop: signal.Signals) -> Phase | None:
        """Signal it at that look in that phase. Returns what it was doing, or None if it ended by itself."""
        hit_while = None
        for phases in self._watch():
            look -= phase in phases
            if look == 0:
                with suppress(ProcessLookupError):
                    os.kill(self._pid, stop)
                hit_while = phases[-1]
                break
        self._process.join(SECONDS_TO_END)
        if self._process.is_alive():
            self._process.kill()
            raise SystemExit(f"{self._command} ignored {stop.name}.")
        if hit_while is None and self._process.exitcode:
            raise SystemExit(f"{self._command} failed before it was killed.")
        return hit_while if self._process.exitcode else None

    def leftovers(self, usual_files: set[Path]) -> list[str]:
        """What a whole run would not have left: files, cut-off pages, processes, and sessions with their locks."""
        found = [] if wait_until(self._has_no_process, SECONDS_TO_END) else ["a process"]
        found += [] if wait_until(lambda: not self._phases(), SECONDS_TO_END) else ["a session"]
        found += [str(file) for file in self.files() if file not in usual_files or file.parts[0] == "tmp"]
        pages = self._folder.rglob("*.html")
        return found + [f"half of {page.name}" for page in pages if b"</html>" not in page.read_bytes()]

    def files(self) -> set[Path]:
        return {path.relative_to(self._folder) for path in self._folder.glob("*/**/*")}

    def files_written(self) -> set[Path]:
        """Those that the last run wrote."""
        files = (file for file in self.files() if (self._folder / file).is_file())
        return {file for file in files if (self._folder / file).stat().st_mtime >= self._started}

    def state(self) -> State:
        state: State = {}
        for (_, table), columns in inspect(self._connection).get_multi_columns(CORE_SCHEMA).items():
            names = [column["name"] for column in columns]
            sums = ", ".join(f'sum(hashtext("{name}"::text))' for name in names)
            row = self._connection.execute(text(f"SELECT count(*), {sums} FROM {CORE_SCHEMA}.{table}")).one()
            state |= {(table, name): value for name, value in zip(["*", *names], row, strict=True)}
        self._connection.rollback()
        return state

    def skip_numbers(self) -> None:
        """Use up serial numbers, as a transaction does that is rolled back."""
        self._connection.execute(text("SELECT nextval(oid) FROM pg_class WHERE relkind = 'S'"))
        self._connection.commit()

    def _watch(self) -> Iterator[list[Phase]]:
        self._started = time.time()
        self._process = FORKS.Process(target=_run_command, args=(self._folder, self._url, self._command))
        self._process.start()
        self._pid = self._process.pid or sys.exit("The command did not start.")
        while self._process.is_alive():
            yield self._phases()
            time.sleep(SECONDS_BETWEEN_LOOKS)

    def _phases(self) -> list[Phase]:
        is_writing = self._connection.scalars(SESSIONS).all()
        # A transaction would go on seeing its first look.
        self._connection.rollback()
        if any(is_writing):
            return ["connected", "writing"]
        return ["connected"] if is_writing else []

    def _has_no_process(self) -> bool:
        try:
            os.killpg(self._pid, 0)
        except ProcessLookupError:
            return True
        return False


def _run_command(folder: Path, url: str, command: Sequence[object]) -> None:
    """Become `lastmile COMMAND`, in a process group of its own."""
    os.setsid()
    os.chdir(folder / "city")
    os.environ.update({URL_VARIABLE: url, "TMPDIR": str(folder / "tmp")})
    tempfile.tempdir = None
    with (folder / "output").open("w") as output:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(output.fileno(), stream.fileno())
    # Started in the background, the benchmark ignores Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = ["lastmile", *map(str, command)]
    cli.main()
