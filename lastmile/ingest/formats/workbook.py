"""XLSX, each sheet as a table."""

import datetime as dt
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from lastmile.errors import InputError
from lastmile.ingest.batch import (
    MAX_COLUMNS,
    ROWS_PER_BATCH,
    ROWS_SEARCHED_FOR_HEADER,
    SPACES,
    Batch,
    HeaderScore,
    TextTable,
    best_header,
)
from lastmile.ingest.formats.files import PlainFile

MAX_SHEET_ROWS = 1_048_576
PADDED_FORMAT = re.compile(r"0{2,}|0+\.0+")


def workbook_tables(file: PlainFile, score: HeaderScore) -> Iterator[TextTable]:
    """A table for each visible sheet that holds anything."""
    import openpyxl

    with file.open() as stream:
        with _damage_explained(file.name):
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            name = f"{file.name}/{sheet.title}" if len(sheets) > 1 else file.name
            with _damage_explained(name):
                top = list(islice(_rows(sheet), ROWS_SEARCHED_FOR_HEADER))
            if top:
                line, header = top[best_header(name, [cells for _, cells in top], score)]
                yield TextTable(name, header, partial(_batches, name, sheet, line, len(header)))


def _batches(name: str, sheet: Any, header_line: int, width: int) -> Iterator[Batch]:
    rows = ((line, cells) for line, cells in _rows(sheet) if line > header_line)
    while True:
        with _damage_explained(name):
            chunk = list(islice(rows, ROWS_PER_BATCH))
        if not chunk:
            return
        yield Batch.of_rows([cells for _, cells in chunk], width, [line for line, _ in chunk])


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each row that is not empty."""
    # Some writers state a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(), 1):
        if line > MAX_SHEET_ROWS:
            raise ValueError(f"it names a row beyond a sheet's limit of {MAX_SHEET_ROWS:,}")
        if not row:
            continue
        cells = [_text(cell) for cell in row[:MAX_COLUMNS]]
        if any(cells):
            yield line, cells


def _text(cell: Any) -> str:
    """A cell as the text that a CSV would hold."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if type(value) not in (int, float):
        return str(value).strip(SPACES)
    # An id is what the sheet shows, such as 007 or 5379.10, unless that would hide digits.
    if PADDED_FORMAT.fullmatch(cell.number_format):
        width = len(cell.number_format)
        decimals = len(cell.number_format.partition(".")[2])
        shown = f"{value:0{width}.{decimals}f}"
        if float(shown) == value:
            return shown
    return str(int(value)) if float(value).is_integer() else repr(value)


@contextmanager
def _damage_explained(name: str) -> Iterator[None]:
    """Silence openpyxl's warnings, and report any of its errors as a damaged workbook."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"{name} is a damaged workbook: {error}. Save it again, or export it as CSV.") from None
