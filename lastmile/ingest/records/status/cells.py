"""Counts and flags in a status table."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lastmile.domain.status.reports import UNKNOWN
from lastmile.ingest.batch import Text, distinct
from lastmile.ingest.values.numbers import is_missing, parse_count, parse_number, plain_text
from lastmile.ingest.values.states import says_open

UNREADABLE = -2


def read_cells(column: Text, parse: Callable[[str], int]) -> NDArray[np.int32]:
    """Each row's value by `parse`, which is called once for each different cell."""
    values, positions = distinct(column)
    return np.array([parse(value) for value in values], np.int32)[positions]


@lru_cache(maxsize=4096)
def count_in(cell: str) -> int:
    """The count in a cell, or `UNKNOWN` for a blank, or `UNREADABLE`."""
    text = plain_text(cell)
    if _is_blank(text):
        return UNKNOWN
    count = parse_count(text)
    return UNREADABLE if count is None else count


@lru_cache(maxsize=4096)
def flag_in(cell: str) -> int:
    """1 for yes or in service, 0 for the opposite, `UNKNOWN` for a blank, or `UNREADABLE`."""
    text = plain_text(cell)
    if _is_blank(text):
        return UNKNOWN
    number = parse_number(text)
    flag = number if number in (0, 1) else says_open(text)
    return UNREADABLE if flag is None else int(flag)


def _is_blank(text: str) -> bool:
    return is_missing(text) or text in ("NA", "None")
