"""Numbers and ids, as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lastmile.domain.arrays import Floats
from lastmile.ingest.batch import SPACES, Text, distinct

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE | re.ASCII)
SPACED_THOUSANDS = re.compile("(?<=\\d)[ '\u2019](?=\\d{3}(?!\\d))")
MILLIONS = re.compile(r"[1-9]\d{0,2}([.,]\d{3}){2,}")
TEXT_GUARD = re.compile(r"""="(.*)"|'([\d.]+|[=+\-@].*)""")
ID_AS_FLOAT = re.compile(r"\d+\.0|\d(\.\d+)?[eE]\+0[0-5]", re.ASCII)
ID_WITH_THOUSANDS = re.compile("\\d{1,3}([, \xa0\u202f]\\d{3})*", re.ASCII)
UNIT_WORD = re.compile(r"(?<=\d) ?[^\W\d_]+\.?$")
LONGEST_VALUE = 300
"""A longer cell is no number, duration or position, and patterns would take long to find that out."""
MAX_COUNT = 100_000
MISSING_MARKS = {"", "null", "\\n", "n/a", "#n/a", "nan"}


def parse_number(text: str) -> float:
    """The number in a cell, or NaN. A lone comma is a decimal mark; of a comma and a dot, the later one is."""
    if len(text) > LONGEST_VALUE:
        return math.nan
    text = unicodedata.normalize("NFKC", plain_text(text)).replace("\u2212", "-")
    text = SPACED_THOUSANDS.sub("", text)
    if "," in text and "." in text:
        thousands_mark = "," if text.rfind(",") < text.rfind(".") else "."
        text = text.replace(thousands_mark, "")
    elif MILLIONS.fullmatch(text):
        text = re.sub("[.,]", "", text)
    text = text.replace(",", ".")
    number = float(text) if NUMBER.fullmatch(text) else math.nan
    return number if math.isfinite(number) else math.nan


def parse_numbers(column: Text) -> Floats:
    """Each row's number, or NaN. Arrow reads a column of plain numbers, and `parse_number` any other."""
    try:
        filled = pc.if_else(pc.equal(column, ""), "nan", column)
        numbers = np.asarray(filled.cast(pa.float64()).to_numpy(), np.float64)
        return np.where(np.isinf(numbers), np.nan, numbers)
    except pa.ArrowInvalid:
        values, positions = distinct(column)
        return np.array([parse_number(value) for value in values], np.float64)[positions]


def parse_count(text: str) -> int | None:
    """A whole number from zero up that a station can have, or None. A word such as "docks" may follow."""
    text = UNIT_WORD.sub("", text)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        return None  # 1.000 may be one or a thousand.
    number = parse_number(text)
    return int(number) if 0 <= number <= MAX_COUNT and number.is_integer() else None


def plain_text(text: str) -> str:
    """A trimmed cell, without the guard in `="007"` or `'007` that makes a spreadsheet keep it as text."""
    text = text.strip(SPACES)
    guarded = TEXT_GUARD.fullmatch(text)
    if not guarded:
        return text
    return guarded[1] or guarded[2] or ""


def restore_ids(cells: Sequence[str]) -> list[str]:
    """A column's ids. If all of them have a number format, as in 12.0 or 3,012, it is undone."""
    ids = [_plain_id(cell) for cell in cells]
    given = [text for text in ids if not is_missing(text)]
    if all(ID_AS_FLOAT.fullmatch(text) and float(text).is_integer() for text in given):
        return [text if is_missing(text) else str(int(Decimal(text))) for text in ids]
    if all(ID_WITH_THOUSANDS.fullmatch(text) for text in given):
        return [text if is_missing(text) else re.sub(r"\D", "", text) for text in ids]
    return ids


@lru_cache(maxsize=1 << 16)
def _plain_id(cell: str) -> str:
    text = plain_text(cell)
    return unicodedata.normalize("NFKC", text) if text.isdecimal() else text


def is_missing(text: str) -> bool:
    """Whether a cell is blank, or a mark for no value such as NULL."""
    return text.casefold() in MISSING_MARKS
