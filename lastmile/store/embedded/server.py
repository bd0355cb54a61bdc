"""Sharing the server between commands: the first starts it, and the last stops it."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lastmile.errors import DatabaseError
from lastmile.store.embedded import builds, files
from lastmile.store.embedded.postgres import Postgres


class EmbeddedServer:
    """A server that listens only on a socket, in a folder that nobody else may enter.

    Each command that uses it holds a shared lock on `users.lock`. Whoever starts, stops or inspects it holds
    `control.lock`, so those take turns.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._postgres = Postgres(self._folder)
        self._users_lock = self._folder / "users.lock"
        self._keep_marker = self._folder / "keep-running"

    @property
    def url(self) -> str:
        return self._postgres.url

    def exists(self) -> bool:
        """Whether its database has been created."""
        with self._explaining_failures():
            return self._postgres.data.exists()

    def describe_build(self) -> str:
        """The version and the folder of the PostgreSQL that runs."""
        data = self._postgres.data
        return f"PostgreSQL {builds.data_version(data)} from {builds.last_programs(data)}"

    def listens_in(self, socket_folder: object) -> bool:
        """Whether a URL's `host` option names this server's socket folder."""
        return socket_folder == str(self._postgres.sockets)

    def is_running(self) -> bool:
        if not self._folder.exists():
            return False
        with self._in_control():
            return self._postgres.is_ready()

    @contextmanager
    def in_use(self) -> Iterator[str]:
        """Have the server up throughout the block, and give its URL."""
        with self._in_control():
            users_lock = files.open_private(self._users_lock)
            fcntl.flock(users_lock, fcntl.LOCK_SH)
        try:
            with self._in_control():
                self._postgres.start()
            yield self.url
        finally:
            users_lock.close()
            self._stop_if_unwanted()

    def keep_running(self) -> None:
        """Leave the server up after the last command, until `release`."""
        with self._in_control():
            self._postgres.start()
            self._keep_marker.touch()

    def release(self) -> None:
        """Stop the server now, or else with the last command that is using it."""
        if self._folder.exists():
            with self._in_control():
                self._keep_marker.unlink(missing_ok=True)
            self._stop_if_unwanted()

    def _stop_if_unwanted(self) -> None:
        with self._in_control():
            if not self._keep_marker.exists() and not files.is_held(self._users_lock):
                self._postgres.stop()

    @contextmanager
    def _in_control(self) -> Iterator[None]:
        """Hold the control lock through the block."""
        with self._explaining_failures():
            files.make_private(self._folder)
            with files.locked(self._folder / "control.lock"):
                yield

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        """Turn an `OSError` into a `DatabaseError` that names a remedy."""
        try:
            yield
        except OSError as error:
            raise DatabaseError(
                f"The embedded database cannot use {error.filename or self._folder}: {error.strerror}. "
                "Keep the settings in a folder of your own, or set LASTMILE_DATABASE_URL."
            ) from None
