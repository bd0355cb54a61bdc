"""Storing outcomes: how a plan and its baselines fared when the day's recorded trips were replayed."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import asdict, fields
from typing import get_args

from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from lastmile.domain.outlook import Outcome, Policy
from lastmile.store.tables.plans import plan_outcomes

OUTCOME_FIELDS = [field.name for field in fields(Outcome)]


def save_outcomes(connection: Connection, date: dt.date, version: int, outcomes: Iterable[Outcome]) -> None:
    """Store the outcomes of a published version, replacing those of the same policies."""
    for outcome in outcomes:
        # NumPy's floats pass for floats, but the driver cannot write them.
        values = {name: float(value) if isinstance(value, float) else value for name, value in asdict(outcome).items()}
        statement = insert(plan_outcomes).values(service_date=date, version=version, **values)
        connection.execute(statement.on_conflict_do_update(constraint=plan_outcomes.primary_key, set_=values))


def outcomes_of_version(connection: Connection, date: dt.date, version: int) -> list[Outcome]:
    """The stored outcomes of one version: the plan's first, and then the baselines'."""
    policy_order = func.array_position(list(get_args(Policy)), plan_outcomes.c.policy)
    query = select(plan_outcomes).filter_by(service_date=date, version=version).order_by(policy_order)
    rows = connection.execute(query).mappings()
    return [Outcome(**{name: row[name] for name in OUTCOME_FIELDS}) for row in rows]
