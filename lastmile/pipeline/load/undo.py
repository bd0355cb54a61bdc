"""Listing loads, and taking one back."""

import logging
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from sqlalchemy import Connection, Engine

from lastmile.errors import InputError
from lastmile.pipeline.load.matches import rematch
from lastmile.settings import Settings
from lastmile.store.database import snapshot
from lastmile.store.history.loads import Load, all_loads, delete_load, lock_loading
from lastmile.store.history.places import forget_unused_places
from lastmile.store.history.stations import rebuild_history
from lastmile.store.history.trip_claims import delete_trip_load
from lastmile.store.plans.outdated import save_undo
from lastmile.store.status.changes import delete_reports
from lastmile.store.status.versions import LiveVersion, versions_published_from

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class UndoneLoad(Load):
    """A load that was taken back."""

    versions: tuple[LiveVersion, ...]
    """For a status, the live versions that were published from it."""


def list_loads(engine: Engine) -> list[Load]:
    """Every load, oldest first."""
    with snapshot(engine) as connection:
        return all_loads(connection)


def undo_load(engine: Engine, settings: Settings, reference: str) -> list[UndoneLoad]:
    """Remove a load, named by its number or its file. Plans that read it stay, and are marked as outdated."""
    with engine.begin() as connection:
        lock_loading(connection)
        loads = find_loads(connection, reference)
        undone = [UndoneLoad(**vars(load), versions=versions_published_from(connection, load)) for load in loads]
        remove_loads(connection, loads)
        rematch(connection, settings)
    _warn_of_versions(sorted({version for load in undone for version in load.versions}))
    return undone


def _warn_of_versions(versions: list[LiveVersion]) -> None:
    """Name each day's versions that were published from an undone status, and the way back."""
    for date, group in groupby(versions, key=lambda live: live.date):
        of_day = list(group)
        numbers = ", ".join(str(live.version) for live in of_day)
        if previous := of_day[0].previous:
            remedy = f"`lastmile restore --date {date} --version {previous}` goes back to the one before."
        else:
            remedy = f"None came before, so plan the day again with `lastmile plan --date {date}`."
        log.warning("Version(s) %s of %s were published from this status. %s", numbers, date, remedy)


def find_loads(connection: Connection, reference: str) -> list[Load]:
    """The load with this number or file name, or all loads from the archive or workbook of this name."""
    loads = all_loads(connection)
    numbered = [load for load in loads if str(load.id) == reference]
    if numbered:
        return numbered
    for name in (reference, Path(reference).name):
        named = [load for load in loads if load.file == name or load.file.startswith(f"{name}/")]
        distinct_files = {load.file for load in named}
        if len(distinct_files) < len(named):
            numbers = ", ".join(str(load.id) for load in named)
            raise InputError(f"{name} was loaded more than once (loads {numbers}). Give the number that you mean.")
        if named:
            return named
    raise InputError(f"No load has the number or file {reference!r}. `lastmile load list` shows them.")


def remove_loads(connection: Connection, loads: list[Load]) -> None:
    """Delete loads with all that they added, newest first. The caller holds the loading lock."""
    for load in reversed(loads):
        save_undo(connection, load.id)
        if load.kind == "trips":
            delete_trip_load(connection, load.id)
        elif load.kind == "status":
            delete_reports(connection, load.id)
            delete_load(connection, load.id)
        else:
            delete_load(connection, load.id)
    if any(load.kind == "stations" for load in loads):
        rebuild_history(connection)
    else:
        forget_unused_places(connection)
