"""The record of what was loaded, and of the rows that were set aside."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Text, cast, delete, func, insert, literal, select, update

from lastmile.store.locks import lock_transaction
from lastmile.store.tables.history import loads, rejections

LoadKind = Literal["trips", "stations", "status", "weather"]
REJECTED_ROWS = func.coalesce(func.sum(func.cardinality(rejections.c.steps)), 0)


@dataclass(frozen=True)
class RowCounts:
    """`rows` is the sum of the rest."""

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
        """The counts of loading the same again."""
        return RowCounts(self.rows, duplicates=self.rows - sum(self.rejected.values()), rejected=self.rejected)


@dataclass(frozen=True)
class Load:
    id: int
    kind: LoadKind
    file: str
    digest: str
    loaded_at: dt.datetime
    counts: RowCounts
    first_start: dt.datetime | None
    last_start: dt.datetime | None
    as_of: dt.datetime | None


def lock_loading(connection: Connection) -> None:
    """Loads take turns, since each is checked against those before it. Readers do not wait."""
    lock_transaction(connection, "loading")


def begin_load(connection: Connection, kind: LoadKind, file: str, digest: str) -> int:
    statement = insert(loads).values(kind=kind, file=file, digest=digest, loaded_at=func.clock_timestamp())
    return int(connection.execute(statement.returning(loads.c.load_id)).scalar_one())


def update_load(connection: Connection, load_id: int, **values: Any) -> None:
    connection.execute(update(loads).where(loads.c.load_id == load_id).values(**values))


def save_rejected(connection: Connection, load_id: int, rejected: pd.DataFrame | Iterable[tuple[int, str]]) -> None:
    """Lines and their reasons."""
    if isinstance(rejected, pd.DataFrame) and rejected.empty:
        return
    frame = pd.DataFrame(rejected, columns=["line", "reason"])
    for reason, rows in frame.groupby("reason"):
        lines = np.sort(rows["line"].to_numpy(np.int64))
        # As text, a long array is much quicker to send and to parse.
        steps = literal("{" + ",".join(map(str, np.diff(lines, prepend=lines[0]).tolist())) + "}", Text)
        values = {"load_id": load_id, "first_line": int(lines[0]), "reason": reason}
        connection.execute(insert(rejections).values(**values, steps=cast(steps, rejections.c.steps.type)))


def delete_load(connection: Connection, load_id: int) -> None:
    connection.execute(delete(loads).where(loads.c.load_id == load_id))


def read_load(connection: Connection, load_id: int) -> Load:
    return _read(connection, loads.c.load_id == load_id)[0]


def all_loads(connection: Connection) -> list[Load]:
    return _read(connection)


def last_load(connection: Connection, kind: LoadKind, **alike: str) -> Load | None:
    """The latest of a kind, or the latest with a given `digest` or `file`."""
    load_id = connection.scalar(select(func.max(loads.c.load_id)).filter_by(kind=kind, **alike))
    return None if load_id is None else read_load(connection, load_id)


def _read(connection: Connection, *conditions: ColumnElement[bool]) -> list[Load]:
    reasons = select(loads.c.load_id, rejections.c.reason, REJECTED_ROWS).join(rejections).where(*conditions)
    rejected: dict[int, dict[str, int]] = {}
    for load_id, reason, count in connection.execute(reasons.group_by(loads.c.load_id, "reason").order_by("reason")):
        rejected.setdefault(load_id, {})[reason] = count
    return [
        Load(
            row.load_id,
            row.kind,
            row.file,
            row.digest,
            row.loaded_at,
            RowCounts(row.rows, row.loaded, row.duplicates, row.staff_moves, rejected.get(row.load_id, {})),
            row.first_start,
            row.last_start,
            row.as_of,
        )
        for row in connection.execute(select(loads).where(*conditions).order_by(loads.c.load_id))
    ]
