"""Loading the files of trips and of events that have arrived in the inbox, each on its own."""

import datetime as dt
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Engine

from lastmile.errors import InputError, LastmileError, SettingsError
from lastmile.ingest.records.events import holds_events
from lastmile.pipeline.load.events import load_events
from lastmile.pipeline.load.trips import load_trips
from lastmile.settings import Settings
from lastmile.store.locks import holding_lock
from lastmile.store.plans.outdated import outdated_days

# The folders within the inbox to which files move.
LOADED = "loaded"
FAILED = "failed"
REASON_SUFFIX = ".reason"
UNFINISHED_SUFFIXES = (".crdownload", ".filepart", ".part", ".partial", ".tmp")
# A file that has not changed for this long is taken to be complete.
QUIET_SECONDS = 10

Loader = Callable[[Engine, Settings, list[Path]], object]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class InboxResult:
    """The files that loaded, those that failed with their errors, and all days that are outdated now."""

    loaded: tuple[str, ...] = ()
    failed: tuple[tuple[str, Exception], ...] = ()
    outdated_days: tuple[dt.date, ...] = ()

    def raise_for_failures(self) -> None:
        """Raise one error that lists the failed files, if there are any.

        If any file was refused as bad input, it is an `InputError`, which is not retried. That file has left the inbox,
        so a retry would succeed and hide it.
        """
        if not self.failed:
            return
        reasons = "".join(f"\n  {name}: {error}" for name, error in self.failed)
        summary = f"{len(self.failed)} file(s) in the inbox failed, and {len(self.loaded)} loaded:{reasons}"
        if any(isinstance(error, InputError) for _, error in self.failed):
            raise InputError(summary)
        raise LastmileError(summary)


def load_inbox(engine: Engine, settings: Settings) -> InboxResult:
    """Load the inbox's files, and move each to `loaded/`, or with its reason to `failed/`.

    A file stays where it is if the fault was not its own, as when the database is down.
    """
    if settings.schedule.inbox is None:
        log.info("The settings name no inbox.")
        return InboxResult()
    events = load_inbox_events(engine, settings)
    trips = _load_files(engine, settings, "inbox", lambda file: not holds_events(file, settings), load_trips)
    with engine.connect() as connection:
        outdated = outdated_days(connection)
    if trips.loaded and outdated:
        log.warning(
            "Late trips bear on the rates of %d day(s), from %s to %s.", len(outdated), outdated[0], outdated[-1]
        )
    return InboxResult(events.loaded + trips.loaded, events.failed + trips.failed, outdated)


def load_inbox_events(engine: Engine, settings: Settings) -> InboxResult:
    """Load only the inbox's files of events. They have their own lock, so a long load of trips holds no re-plan up."""
    return _load_files(engine, settings, "events in the inbox", lambda file: holds_events(file, settings), load_events)


def _load_files(
    engine: Engine, settings: Settings, lock: str, is_wanted: Callable[[Path], bool], load: Loader
) -> InboxResult:
    inbox = settings.schedule.inbox
    if inbox is None:
        return InboxResult()
    if not inbox.is_dir():
        raise SettingsError(f"schedule.inbox: {inbox} is not a folder. Create it, or mend the setting.")
    loaded = []
    failed = []
    with holding_lock(engine, lock):
        for file in _quiet_files(inbox, is_wanted):
            name = str(file.relative_to(inbox))
            try:
                _load_and_move(engine, settings, inbox, file, load)
                loaded.append(name)
            except Exception as error:
                log.warning("%s failed: %s", name, error, exc_info=not isinstance(error, LastmileError))
                failed.append((name, error))
    return InboxResult(tuple(loaded), tuple(failed))


def refused_files(settings: Settings) -> list[Path]:
    """The files that wait in `failed/` for someone to look at them."""
    if settings.schedule.inbox is None:
        return []
    return [file for file in _files_in(settings.schedule.inbox / FAILED) if file.suffix != REASON_SUFFIX]


def _files_in(folder: Path) -> list[Path]:
    """The files at any depth, but for hidden ones."""
    return sorted(file for file in folder.rglob("*") if file.is_file() and not _is_hidden(file.relative_to(folder)))


def _is_hidden(path: Path) -> bool:
    # Office programs keep a file that begins with ~$ beside each one that is open.
    return any(part.startswith((".", "~$")) for part in path.parts)


def _quiet_files(inbox: Path, is_wanted: Callable[[Path], bool]) -> list[Path]:
    """The new files that nobody is still writing. Half a file would end in half a row."""
    stamps = {}
    for file in _files_in(inbox):
        is_done = file.relative_to(inbox).parts[0] in (LOADED, FAILED)
        if is_done or file.suffix.lower() in UNFINISHED_SUFFIXES:
            continue
        stamp = _stamp(file)
        if stamp and is_wanted(file):
            stamps[file] = stamp
    if any(time.time() - written_at < QUIET_SECONDS for written_at, _ in stamps.values()):
        time.sleep(QUIET_SECONDS)
    return [file for file, stamp in stamps.items() if _stamp(file) == stamp]


def _stamp(file: Path) -> tuple[float, int] | None:
    """When the file was last written, and its size. None if it is gone."""
    try:
        status = file.stat()
    except FileNotFoundError:
        return None
    return status.st_mtime, status.st_size


def _load_and_move(engine: Engine, settings: Settings, inbox: Path, file: Path, load: Loader) -> None:
    before = _stamp(file)
    try:
        load(engine, settings, [file])
    except SettingsError:
        # This is an `InputError` too, but not the file's fault.
        raise
    except InputError as error:
        moved = _move(inbox, file, FAILED)
        if moved:
            moved.with_name(moved.name + REASON_SUFFIX).write_text(f"{error}\n", encoding="utf-8", errors="replace")
        raise
    # A file that has grown meanwhile is read again by the next run.
    if _stamp(file) == before:
        _move(inbox, file, LOADED)


def _move(inbox: Path, file: Path, folder: str) -> Path | None:
    """Move a file into one of the inbox's folders, and return its new path.

    If it cannot move, warn and return None. The only harm is that the next run reads it again.
    """
    target = inbox / folder / file.relative_to(inbox)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        return file.rename(_unused_path(target))
    except OSError as error:
        log.warning("Cannot move %s to %s: %s. Make the inbox writable.", file, target.parent, error.strerror)
        return None


def _unused_path(wanted: Path) -> Path:
    """The wanted path, or if that exists, the first free one with `2-`, `3-` and so on before its name."""
    path = wanted
    number = 1
    while path.exists():
        number += 1
        path = wanted.with_name(f"{number}-{wanted.name}")
    return path
