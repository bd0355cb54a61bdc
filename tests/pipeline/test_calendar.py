import datetime as dt

import pytest

from lastmile.errors import InputError
from lastmile.pipeline.calendar import days_from, due_day, next_opening_day, scheduled_run


@pytest.mark.parametrize(
    ("zone", "opens", "moment", "day"),
    [
        ("Asia/Tokyo", "06:00", "2014-09-01T16:00Z", "2014-09-02"),
        ("Asia/Tokyo", "06:00", "2014-09-02T05:59:59+09:00", "2014-09-02"),
        ("Asia/Tokyo", "06:00", "2014-09-02T06:00+09:00", "2014-09-03"),
        ("Pacific/Kiritimati", "06:00", "2026-12-31T17:00Z", "2027-01-02"),
        ("Pacific/Pago_Pago", "20:00", "2027-01-01T05:00Z", "2026-12-31"),
        ("America/Los_Angeles", "00:00", "2014-09-01T23:00-07:00", "2014-09-02"),
        ("America/Los_Angeles", "06:00", "2014-03-09T13:30Z", "2014-03-10"),
        ("America/Los_Angeles", "06:00", "2014-11-02T13:30Z", "2014-11-02"),
        # The second 01:15 comes after the first 01:30.
        ("America/Los_Angeles", "01:30", "2014-11-02T01:15-08:00", "2014-11-03"),
        # Midnight is skipped, so the service opens at 01:00.
        ("America/Santiago", "00:00", "2026-09-05T23:30-04:00", "2026-09-06"),
    ],
)
def test_the_next_opening(make_settings, zone, opens, moment, day):
    settings = make_settings(timezone=zone, service={"open": opens})
    assert str(next_opening_day(settings, dt.datetime.fromisoformat(moment))) == day


@pytest.mark.parametrize(
    ("plan_at", "moment", "day"),
    [
        ("01:00", "2026-03-10T02:59", "2026-03-09"),
        ("01:00", "2026-03-10T03:00", "2026-03-10"),
        ("01:00", "2026-03-10T23:00", "2026-03-10"),
        ("23:00", "2026-03-11T00:59", "2026-03-10"),
        ("23:00", "2026-03-11T01:00", "2026-03-11"),
        ("05:00", "2026-03-10T07:00", "2026-03-10"),
    ],
)
def test_a_plan_is_due_two_hours_after_its_run(make_settings, plan_at, moment, day):
    settings = make_settings(schedule={"plan_at": plan_at})
    assert str(due_day(settings, dt.datetime.fromisoformat(f"{moment}+09:00"))) == day


@pytest.mark.parametrize(
    ("opens", "schedule", "run"),
    [
        ("06:00", {}, "2026-03-10T01:00"),
        ("06:00", {"plan_at": "23:00"}, "2026-03-09T23:00"),
        ("00:00", {}, "2026-03-09T21:00"),
        ("01:00", {}, "2026-03-09T22:00"),
        ("00:00", {"plan_at": "01:00"}, "2026-03-09T01:00"),
        ("00:00", {"plan_at": "24:00"}, "2026-03-09T00:00"),
    ],
)
def test_the_run_that_plans_a_day(make_settings, opens, schedule, run):
    settings = make_settings(service={"open": opens}, schedule=schedule)
    day = dt.date(2026, 3, 10)
    assert scheduled_run(settings, day) == dt.datetime.fromisoformat(f"{run}+09:00")
    assert next_opening_day(settings, scheduled_run(settings, day)) == day


def test_the_morning_of_a_service_that_opens_at_midnight_does_not_wait_for_tomorrows_plan(make_settings):
    settings = make_settings(service={"open": "00:00"})
    assert due_day(settings, dt.datetime.fromisoformat("2026-03-10T05:45+09:00")) == dt.date(2026, 3, 10)


def test_a_range_includes_both_ends_and_must_run_forwards():
    first = dt.date(2024, 2, 28)
    last = dt.date(2024, 3, 1)
    assert days_from(first, last) == [first, dt.date(2024, 2, 29), last]
    with pytest.raises(InputError, match="Swap"):
        days_from(last, first)
