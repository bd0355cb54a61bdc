"""Which service day a moment is about, and at which moment a day is decided."""

import datetime as dt

from lastmile.domain.publication import Purpose
from lastmile.domain.service_day import ServiceDay
from lastmile.errors import InputError
from lastmile.settings import Settings

ONE_DAY = dt.timedelta(days=1)
MAX_DAYS = 3_660


def next_opening_day(settings: Settings, moment: dt.datetime) -> dt.date:
    """The day of the first opening after `moment`."""
    date = moment.astimezone(settings.zone).date() - ONE_DAY
    while ServiceDay.of(date, settings).opening.timestamp() <= moment.timestamp():
        date += ONE_DAY
    return date


def due_day(settings: Settings, moment: dt.datetime) -> dt.date:
    """The last day whose nightly run should have ended by `moment`."""
    date = next_opening_day(settings, moment)
    while _deadline(settings, date) > moment:
        date -= ONE_DAY
    return date


def time_to_check(settings: Settings, tick: dt.datetime) -> dt.datetime:
    """When the check for a late plan is due, if the clock on the wall starts it at `tick`.

    That is `tick` itself, unless the clocks have just gone forward and so cut the nightly run's time short.
    """
    offset = tick.astimezone(settings.zone).utcoffset() or dt.timedelta()
    offset_before = (tick - ONE_DAY).astimezone(settings.zone).utcoffset() or dt.timedelta()
    skipped = max(offset - offset_before, dt.timedelta())
    return max(tick, _deadline(settings, due_day(settings, tick + skipped)))


def scheduled_run(settings: Settings, date: dt.date) -> dt.datetime:
    """When the nightly run that plans `date` is scheduled: the last one before that day opens."""
    run = _run_on(settings, date)
    if run.timestamp() >= ServiceDay.of(date, settings).opening.timestamp():
        run -= ONE_DAY
    return run.astimezone(dt.UTC)


def decision_time(
    settings: Settings, date: dt.date, purpose: Purpose = "live", as_of: dt.datetime | None = None
) -> dt.datetime:
    """The one moment that bounds all that a plan for `date` reads. An `as_of` without an offset is local time.

    By default it is the opening for a live plan and the night's run for any other, or now if that is sooner.
    """
    opening = ServiceDay.of(date, settings).opening
    if as_of is None:
        latest = opening.astimezone(dt.UTC) if purpose == "live" else scheduled_run(settings, date)
        return min(latest, dt.datetime.now(dt.UTC))
    if as_of.tzinfo is None:
        as_of = as_of.replace(tzinfo=settings.zone)
    if as_of.timestamp() > opening.timestamp():
        raise InputError(
            f"Cannot plan {date} as of {as_of.isoformat()}, since the day opens at {opening.isoformat()}. "
            "Give that time or an earlier one."
        )
    return as_of.astimezone(dt.UTC)


def days_from(first: dt.date, last: dt.date) -> list[dt.date]:
    """The days from `first` to `last`, both included."""
    if last < first:
        raise InputError(f"The last day, {last}, is before the first, {first}. Swap --from and --to.")
    count = (last - first).days + 1
    if count > MAX_DAYS:
        raise InputError(
            f"{first} to {last} is {count:,} days, more than the limit of {MAX_DAYS:,}. "
            "Check the years, or run the range in parts."
        )
    return [first + offset * ONE_DAY for offset in range(count)]


def _deadline(settings: Settings, date: dt.date) -> dt.datetime:
    """When the plan for `date` is late."""
    # A time that the clock shows twice starts Airflow's run the second time.
    run = scheduled_run(settings, date).astimezone(settings.zone).replace(fold=1)
    return run.astimezone(dt.UTC) + dt.timedelta(minutes=settings.schedule.late_after_minutes)


def _run_on(settings: Settings, date: dt.date) -> dt.datetime:
    """The local time of the nightly run that starts on this calendar date."""
    hour, minute = divmod(settings.schedule.plan_minute(settings.service.opens), 60)
    return dt.datetime.combine(date, dt.time(hour, minute), settings.zone)
