"""Stations as trips and status name them, before they are matched to the station list."""

import unicodedata
from functools import lru_cache

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.stations.place import Place
from lastmile.domain.text import one_line
from lastmile.ingest.batch import Batch, distinct
from lastmile.ingest.records.trip_columns import PlaceColumns
from lastmile.ingest.values.numbers import is_missing, parse_numbers, plain_text, restore_ids

STEPS_PER_DEGREE = 1000
"""Positions are rounded to steps of about 100 m, so that vehicles' own positions at one station make few places."""
NO_STEP = 1_000_000
"""Stands for an unknown coordinate. Adding it also makes any known one positive."""
STEP_BITS = 21


@lru_cache(maxsize=1 << 16)
def named_place(station_id: str, name: str, lat: float | None = None, lon: float | None = None) -> Place:
    """The place that these cells name, tidied. Its label is empty if they name no station."""
    station_id = _tidied(station_id)
    name = _tidied(name)
    # Alone, NA may be a real id. In both cells it is R's missing value.
    if station_id == name == "NA":
        return Place("", "")
    return Place("" if is_missing(station_id) else station_id, "" if is_missing(name) else name, lat, lon)


def read_places(batch: Batch, columns: PlaceColumns) -> tuple[list[Place], Ints]:
    """The different places in a batch, and each row's position among them."""
    ids, id_of_row = _distinct(batch, columns.id)
    names, name_of_row = _distinct(batch, columns.name)
    ids = restore_ids(ids)

    # Rows are the same place if they have the same key: one integer made of id, name and rounded position.
    key = id_of_row * len(names) + name_of_row
    lats = lons = np.full(len(batch), NO_STEP)
    if columns.lat is not None and columns.lon is not None:
        lats, lons = _steps(batch, columns.lat, columns.lon)
        label_of_row, _ = pd.factorize(key)
        key = (label_of_row << 2 * STEP_BITS) + ((lats + NO_STEP) << STEP_BITS) + (lons + NO_STEP)
    place_of_row, keys = pd.factorize(key)

    example_rows = np.empty(len(keys), np.int64)
    example_rows[place_of_row] = np.arange(len(batch))
    examples = [values[example_rows].tolist() for values in (id_of_row, name_of_row, lats, lons)]
    places = [
        named_place(ids[id_index], names[name_index], _degrees(lat), _degrees(lon))
        for id_index, name_index, lat, lon in zip(*examples, strict=True)
    ]
    return places, place_of_row


def _tidied(cell: str) -> str:
    return unicodedata.normalize("NFC", plain_text(one_line(cell))).replace("\xa0", " ")


def _distinct(batch: Batch, column: int | None) -> tuple[list[str], Ints]:
    if column is None:
        return [""], np.zeros(len(batch), np.int64)
    return distinct(batch.columns[column])


def _steps(batch: Batch, lat_column: int, lon_column: int) -> tuple[Ints, Ints]:
    """Each row's latitude and longitude in whole steps. Both are `NO_STEP` if either is zero or impossible."""
    lat = parse_numbers(batch.columns[lat_column])
    lon = parse_numbers(batch.columns[lon_column])
    is_known = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & (lat != 0) & (lon != 0)

    def in_steps(degrees: Floats) -> Ints:
        steps = np.rint(np.where(is_known, degrees, 0) * STEPS_PER_DEGREE).astype(np.int64)
        return np.where(is_known, steps, NO_STEP)

    return in_steps(lat), in_steps(lon)


def _degrees(steps: int) -> float | None:
    return None if steps == NO_STEP else steps / STEPS_PER_DEGREE
