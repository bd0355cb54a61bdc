"""Which moment a time means. Python and SQL each have these rules, so each case is put to both."""

import datetime as dt

import pytest
from sqlalchemy import func, select
from sqlalchemy.exc import DBAPIError

from lastmile.errors import InputError
from lastmile.ingest.records.event_times import read_times
from lastmile.store.database import connect
from tests.support.reading import settings_for

ZONE = "Europe/Oslo"


def in_python(written, rule, near):
    (time,) = read_times("at", [written], settings_for(ZONE))
    if rule in ("report", "order"):
        return time.as_at(near, is_report=rule == "report")
    return time.first_after(near) if rule == "next" else time.nearest_to(near)


@pytest.fixture(scope="module", params=["Python", "SQL"])
def read(request, databases):
    if request.param == "Python":
        yield in_python
        return
    with databases.fresh() as url, connect(url) as engine:

        def in_sql(written, rule, near):
            with engine.connect() as connection:
                return connection.scalar(select(func.lastmile_core.read_time("at", written, rule, near, ZONE)))

        yield in_sql


# The clock shows 02:00 to 03:00 twice on 2027-10-31, and not at all on 2027-03-28.
@pytest.mark.parametrize(
    ("written", "rule", "near", "meant"),
    [
        ("10:00", "report", "2027-03-15T09:00+01", "2027-03-15T10:00+01"),
        ("23:50", "report", "2027-03-15T00:10+01", "2027-03-14T23:50+01"),
        ("00:01", "report", "2027-03-15T23:59+01", "2027-03-16T00:01+01"),
        ("9:05", "report", "2027-03-15T23:00+01", "2027-03-15T09:05+01"),
        ("23:50", "order", "2027-03-15T00:10+01", "2027-03-15T23:50+01"),
        ("18:00", "next", "2027-03-15T09:00+01", "2027-03-15T18:00+01"),
        ("09:00", "next", "2027-03-15T09:00+01", "2027-03-16T09:00+01"),
        ("24:00", "next", "2027-03-15T09:00+01", "2027-03-16T00:00+01"),
        ("06:00", "next", "2027-10-30T22:00+02", "2027-10-31T06:00+01"),
        ("08:55", "nearest", "2027-03-15T09:00+01", "2027-03-15T08:55+01"),
        ("00:05", "nearest", "2027-03-15T23:55+01", "2027-03-16T00:05+01"),
        ("02:30", "next", "2027-10-31T02:10+02", "2027-10-31T02:30+02"),
        ("02:30", "next", "2027-10-31T02:40+02", "2027-10-31T02:30+01"),
        ("2027-10-31T02:30", "next", "2027-10-31T02:10+01", "2027-10-31T02:30+01"),
        ("2027-10-31T02:30", "nearest", "2027-10-31T02:40+02", "2027-10-31T02:30+02"),
        ("2027-10-31 02:30", "nearest", "2027-10-31T02:20+01", "2027-10-31T02:30+01"),
        ("02:30", "report", "2027-10-31T02:35+02", "2027-10-31T02:30+02"),
        ("02:30", "report", "2027-10-31T04:00+01", "2027-10-31T02:30+01"),
        ("2027-10-31T02:30+02:00", "report", "2027-11-20T12:00+01", "2027-10-31T02:30+02"),
        ("2027-03-28T02:30", "order", "2027-03-01T12:00+01", "2027-03-28T03:30+02"),
    ],
)
def test_a_time_is_settled_by_another_moment(read, written, rule, near, meant):
    assert read(written, rule, dt.datetime.fromisoformat(near)) == dt.datetime.fromisoformat(meant)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("02:30", "which the clock shows twice"),
        ("2027-10-31T02:30", "with its date and offset"),
        ("2027-10-31", "Write it as YYYY-MM-DDTHH:MM, or as HH:MM"),
        ("10:61", "at is '10:61'"),
        ("infinity", "at is 'infinity'"),
    ],
)
def test_a_time_that_cannot_be_settled_is_refused(read, written, message):
    with pytest.raises((InputError, DBAPIError), match=message):
        read(written, "report", dt.datetime.fromisoformat("2027-10-31T12:00+01"))
