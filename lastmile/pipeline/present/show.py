"""Finding a published plan."""

import datetime as dt

from sqlalchemy import Engine

from lastmile.domain.publication import PublishedPlan
from lastmile.errors import InputError
from lastmile.store.plans.versions import last_version, read_plan


def published_plan(engine: Engine, date: dt.date, version: int | None = None) -> PublishedPlan:
    """The named version of a day's plan, else the current one."""
    with engine.connect() as connection:
        last = last_version(connection, date)
        if last is None:
            raise InputError(f"There is no plan for {date}. Make one with `lastmile plan --date {date}`.")
        # A number beyond the last may be too large for the database to compare.
        is_beyond_the_last = version is not None and version > last
        published = None if is_beyond_the_last else read_plan(connection, date, version)
    if published is None:
        raise InputError(f"The plan for {date} has no version {version}. Name one from 1 to {last}.")
    return published
