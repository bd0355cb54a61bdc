"""A small file with a few fixed columns, such as a crews file or one of travel times."""

from collections.abc import Collection
from contextlib import closing
from pathlib import Path

import pandas as pd

from lastmile.errors import InputError
from lastmile.ingest.batch import RowLimit
from lastmile.ingest.columns import PatternLayout, position_of
from lastmile.ingest.formats.files import unpack
from lastmile.ingest.formats.tables import best_table
from lastmile.ingest.records.column_search import ColumnSearch
from lastmile.ingest.values.numbers import parse_count
from lastmile.settings import Settings


def read_columns(
    path: Path, layout: PatternLayout, settings: Settings, limit: RowLimit, optional: Collection[str] = ()
) -> pd.DataFrame:
    """The file's columns as trimmed text, by role and indexed by line. The `optional` ones hold whole numbers."""
    with closing(unpack(path, settings.ingest.max_unpacked_gb)) as files:
        table = best_table(files, path.name, layout.score, settings, limit)
    batch = table.whole()
    search = ColumnSearch(table, batch, layout)
    columns = {role: search.take_first(role) for role in layout.patterns}
    missing = [role for role, column in columns.items() if column is None and role not in optional]
    if missing:
        raise search.missing(missing)
    for role in optional:
        if columns[role] is None:
            cells = {column: search.values(column)[:100] for column in search.others()}
            search.doubt(role, [column for column in cells if any(map(parse_count, cells[column]))])
    search.finish()
    if batch.malformed_lines:
        raise InputError(f"{path}, line {batch.malformed_lines[0]} does not fit the header. Mend its cells or quotes.")
    frame = pd.DataFrame({role: batch.text(position_of(column)).to_pandas() for role, column in columns.items()})
    return frame.set_axis(pd.Index(batch.lines, name="line"))
