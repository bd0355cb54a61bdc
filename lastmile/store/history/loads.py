"""The record of what was loaded, and of the rows that were set aside."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Text, cast, delete, func, insert, literal, select, update

from lastmile.store.bulk import array_literal
from lastmile.store.locks import lock_transaction
from lastmile.store.tables.history import loads, rejections

LoadKind = Literal["trips", "stations", "status", "weather"]
REJECTED_ROWS = func.coalesce(func.sum(func.cardinality(rejections.c.steps)), 0)


@dataclass(frozen=True)
class RowCounts:
    """What became of a file's rows. `rows` is the sum of the other counts, and `rejected` is by reason."""

    rows: int = 0
    loaded: int = 0
    duplicates: int = 0
    staff_moves: int = 0
    rejected: Mapping[str, int] = field(default_factory=dict)

    def __add__(self, other: "RowCounts") -> "RowCounts":
        return RowCounts(
            self.rows + other.rows,
            self.loaded + other.loaded,
            self.duplicates + other.duplicates,
            self.staff_moves + other.staff_moves,
            dict(Counter(self.rejected) + Counter(other.rejected)),
        )

    def repeated(self) -> "RowCounts":
        """The counts of loading the same file again: every row that is not rejected is a duplicate."""
        return RowCounts(self.rows, duplicates=self.rows - sum(self.rejected.values()), rejected=self.rejected)


@dataclass(frozen=True)
class Load:
    """The record of one file, sheet or feed that was loaded."""

    id: int
    kind: LoadKind
    file: str
    digest: str
    """A hash of its contents, by which a repeat is known."""
    loaded_at: dt.datetime
    counts: RowCounts
    first_start: dt.datetime | None
    last_start: dt.datetime | None
    """The first and the last start among the customer trips that it added."""
    as_of: dt.datetime | None
    """For a status, the time of its last poll."""


def lock_loading(connection: Connection) -> None:
    """Wait for the loading lock, and hold it until the transaction ends.

    Loads and undos take turns, since each is checked against the loads before it. Readers do not wait.
    """
    lock_transaction(connection, "loading")


def begin_load(connection: Connection, kind: LoadKind, file: str, digest: str) -> int:
    """Record a new load, with no rows yet, and return its id."""
    statement = insert(loads).values(kind=kind, file=file, digest=digest, loaded_at=func.clock_timestamp())
    return int(connection.execute(statement.returning(loads.c.load_id)).scalar_one())


def update_load(connection: Connection, load_id: int, **values: Any) -> None:
    """Set columns of the load's row in `loads`."""
    connection.execute(update(loads).where(loads.c.load_id == load_id).values(**values))


def save_rejected(connection: Connection, load_id: int, rejected: pd.DataFrame | Iterable[tuple[int, str]]) -> None:
    """Store the rows that a load set aside, each as its `line` and its `reason`."""
    if isinstance(rejected, pd.DataFrame) and rejected.empty:
        return
    frame = pd.DataFrame(rejected, columns=["line", "reason"])
    for reason, rows in frame.groupby("reason"):
        lines = np.sort(rows["line"].to_numpy(np.int64))
        steps = np.diff(lines, prepend=lines[0]).tolist()
        steps_array = cast(literal(array_literal(steps), Text), rejections.c.steps.type)
        connection.execute(
            insert(rejections).values(load_id=load_id, first_line=int(lines[0]), reason=reason, steps=steps_array)
        )


def delete_load(connection: Connection, load_id: int) -> None:
    """Delete a load's record, and the rows that cascade from it. Trips and changes of status do not."""
    connection.execute(delete(loads).where(loads.c.load_id == load_id))


def read_load(connection: Connection, load_id: int) -> Load:
    return _read(connection, loads.c.load_id == load_id)[0]


def all_loads(connection: Connection) -> list[Load]:
    """Every load, oldest first."""
    return _read(connection)


def last_load(connection: Connection, kind: LoadKind, **matching: str) -> Load | None:
    """The latest load of a kind, or None. `matching` may ask for a certain `digest` or `file`."""
    load_id = connection.scalar(select(func.max(loads.c.load_id)).filter_by(kind=kind, **matching))
    return None if load_id is None else read_load(connection, load_id)


def _read(connection: Connection, *conditions: ColumnElement[bool]) -> list[Load]:
    counts_by_reason = (
        select(loads.c.load_id, rejections.c.reason, REJECTED_ROWS)
        .join(rejections)
        .where(*conditions)
        .group_by(loads.c.load_id, "reason")
        .order_by("reason")
    )
    rejected: dict[int, dict[str, int]] = {}
    for load_id, reason, count in connection.execute(counts_by_reason):
        rejected.setdefault(load_id, {})[reason] = count
    return [
        Load(
            id=row.load_id,
            kind=row.kind,
            file=row.file,
            digest=row.digest,
            loaded_at=row.loaded_at,
            counts=RowCounts(row.rows, row.loaded, row.duplicates, row.staff_moves, rejected.get(row.load_id, {})),
            first_start=row.first_start,
            last_start=row.last_start,
            as_of=row.as_of,
        )
        for row in connection.execute(select(loads).where(*conditions).order_by(loads.c.load_id))
    ]
