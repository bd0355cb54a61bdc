import datetime as dt

import pandas as pd
import pytest
from sqlalchemy import BigInteger, Boolean, Column, Date, DateTime, Double, MetaData, Table, Text, select
from sqlalchemy.dialects.postgresql import JSONB

from lastmile.store import bulk
from lastmile.store.bulk import copy_frame, read_frame

THINGS = Table(
    "things",
    MetaData(schema="public"),
    Column("order", BigInteger),
    Column("name", Text),
    Column("share", Double),
    Column("open", Boolean),
    Column("day", Date),
    Column("at", DateTime(timezone=True)),
    Column("extra", JSONB),
)
AWKWARD_TEXT = ["5379.10", "007", "", "NA", "NULL", "\\N", "\\.", 'a,"b"\r\nc', " 豊田 ", "100%", "%(x)s"]


@pytest.fixture
def connection(engine):
    with engine.begin() as connection:
        THINGS.create(connection)
        yield connection


def test_text_stays_text_and_only_missing_values_are_null(connection, monkeypatch):
    monkeypatch.setattr(bulk, "ROWS_PER_COPY", 5)
    copy_frame(connection, THINGS, pd.DataFrame({"name": [*AWKWARD_TEXT, None]}))

    assert connection.scalars(select(THINGS.c.name)).all() == [*AWKWARD_TEXT, None]
    names = read_frame(connection, select(THINGS.c.name))["name"]
    assert names[:-1].tolist() == AWKWARD_TEXT
    assert names.isna().tolist() == [False] * len(AWKWARD_TEXT) + [True]


def test_types_survive_the_round_trip(connection):
    at = pd.to_datetime(["2014-11-02T08:30:00.25Z", None], utc=True).as_unit("us")
    frame = pd.DataFrame(
        {
            "order": pd.array([2**60 + 1, None], dtype="Int64"),
            "share": [0.1 + 0.2, None],
            "open": [True, False],
            "day": [dt.date(2014, 11, 2), None],
            "at": at,
        }
    )
    local = frame.assign(at=at.tz_convert("America/Los_Angeles"), name=pd.Categorical(["a", "b"]))
    copy_frame(connection, THINGS, local.assign(extra=[{"a": ["é"]}, None]))

    pd.testing.assert_frame_equal(read_frame(connection, select(*THINGS.c[*frame.columns])), frame)
    assert connection.execute(select(THINGS.c.name, THINGS.c.extra)).all() == [("a", {"a": ["é"]}), ("b", None)]


def test_parameters_are_quoted_and_no_rows_keep_their_types(connection):
    copy_frame(connection, THINGS, pd.DataFrame({"name": ["it's 100%", "other"]}))
    query = select(THINGS.c.name, THINGS.c.at)

    assert len(read_frame(connection, query.where(THINGS.c.name.in_(["it's 100%", "x"])))) == 1
    nothing = read_frame(connection, query.where(THINGS.c.name == "' OR ''='"))
    assert nothing.empty
    assert str(nothing["at"].dtype) == "datetime64[us, UTC]"
