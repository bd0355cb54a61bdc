"""Outcomes: how a plan and its baselines fared on the day's recorded trips, and what the crews made of it."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import asdict, fields
from typing import get_args

import pandas as pd
from sqlalchemy import Connection, func, select, text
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


def read_crew_results(connection: Connection, first: dt.date, last: dt.date) -> pd.DataFrame:
    """Each person's tasks on the days from `first` to `last`: how many were planned, and how many are in each state."""
    states = ("planned", "done", "skipped", "assumed", "dropped", "open")
    sums = ", ".join(f"CAST(sum({state}) AS integer) AS {state}" for state in states)
    query = f"""
        SELECT person, {sums} FROM lastmile.shift_results
        WHERE service_date BETWEEN :first AND :last GROUP BY person ORDER BY person
    """
    rows = connection.execute(text(query), {"first": first, "last": last})
    return pd.DataFrame(rows.all(), columns=["person", *states])
