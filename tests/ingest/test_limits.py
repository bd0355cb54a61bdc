"""Small files that would unfold into more than fits in memory are refused by name."""

import datetime as dt
import itertools
import json

import pyarrow as pa
import pyarrow.parquet
import pytest

from lastmile.errors import InputError
from lastmile.ingest.formats import parquet
from lastmile.ingest.records.crews import read_crews
from lastmile.ingest.records.events import read_sent_events
from lastmile.ingest.records.stations import read_stations
from lastmile.ingest.records.status.reader import StatusReader
from lastmile.pipeline.load.weather import read_weather
from tests.support.reading import csv_text, settings_for, write

SETTINGS = settings_for()


def read_status(path):
    reader = StatusReader(SETTINGS)
    list(reader.tables(path))
    reader.raise_refusals(others_loaded=False)


READERS = {
    "status": read_status,
    "weather": lambda path: read_weather(SETTINGS, [path], "metric", None),
    "stations": lambda path: read_stations(path, SETTINGS),
    "events": lambda path: read_sent_events(path, SETTINGS, dt.datetime.now(dt.UTC)),
    "crews": lambda path: read_crews(path, SETTINGS),
}


@pytest.fixture(scope="module")
def many_rows(tmp_path_factory):
    path = tmp_path_factory.mktemp("limits") / "many.parquet"
    rows = pa.table({"event": pa.nulls(1_000_000, pa.int8())})
    with pyarrow.parquet.ParquetWriter(path, rows.schema) as writer:
        for _ in range(21):
            writer.write_table(rows)
    return path


@pytest.mark.parametrize("kind", READERS)
def test_too_many_rows_are_refused_before_any_is_read(many_rows, monkeypatch, kind):
    monkeypatch.setattr(parquet, "_text", lambda column: pytest.fail("a row was read"))
    with pytest.raises(InputError, match="parquet has more than the limit of"):
        READERS[kind](many_rows)


def test_one_long_text_in_many_rows_is_refused(tmp_path):
    notes = pa.DictionaryArray.from_arrays(pa.array([0] * 15_000), ["x" * 99_000])
    path = tmp_path / "long.parquet"
    pyarrow.parquet.write_table(pa.table({"event": ["done"] * 15_000, "note": notes}), path)
    with pytest.raises(InputError, match="bytes of text"):
        READERS["events"](path)


@pytest.mark.parametrize(("keys", "words"), [(20_000, "1,000 columns"), (900, "10,000,000 values")])
def test_a_reply_of_weather_with_many_keys_is_refused(tmp_path, keys, words):
    daily = {"time": ["2024-06-11"] * 20_000} | {f"k{number}": [] for number in range(keys)}
    with pytest.raises(InputError, match=words):
        READERS["weather"](write(tmp_path, json.dumps({"daily": daily})))


def test_too_many_crews_are_refused(tmp_path):
    many = write(tmp_path, csv_text(*["A,1,10:00"] * 100_000, header="name,station,free_at"))
    for crews in (many, itertools.repeat({"name": "A"})):
        with pytest.raises(InputError, match="limit of 2,000 crews"):
            READERS["crews"](crews)
