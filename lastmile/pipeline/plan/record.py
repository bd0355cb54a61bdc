"""The rules of the record: runs for one day take turns, and a new version is added only when it is needed."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection, Engine

from lastmile.domain.problem import Problem
from lastmile.domain.publication import Method, Proposal, Provenance, PublishedPlan
from lastmile.errors import AuditError, DatabaseError, InputError
from lastmile.planning.audit import audit
from lastmile.settings import Settings
from lastmile.settings.base import LARGEST_SEED, MOST_SECONDS
from lastmile.store.locks import HeldLock, holding_lock, try_lock_transaction
from lastmile.store.plans.versions import last_version, read_last_attempt, read_last_made_from

MILP_SECONDS = 60.0


@dataclass(frozen=True)
class PlanResult:
    """The version that answers a request to plan."""

    published: PublishedPlan
    is_new: bool
    """False if an earlier version was made from the same inputs, or is a live one that a backfill left in place."""


def checked_time_limit(settings: Settings, method: Method, seed: int, time_limit: float | None) -> float:
    """The seconds that a search may take, once the request is found to be valid."""
    if time_limit is None:
        time_limit = min(settings.planning.time_limit_seconds, MILP_SECONDS if method == "milp" else float("inf"))
    if method not in ("search", "milp") or not 0 <= seed <= LARGEST_SEED or not 0 < time_limit <= MOST_SECONDS:
        raise InputError(
            f"Cannot plan with method {method!r}, seed {seed} and time limit {time_limit}. "
            f'Use "search" or "milp", a seed from 0 to {LARGEST_SEED}, and over 0 and up to {MOST_SECONDS:,} seconds.'
        )
    return time_limit


def protected_from_backfill(current: PublishedPlan | None, *, replace_live: bool) -> bool:
    """Whether a backfill must leave this plan: it is live, and its day is still on or nobody asked to replace it."""
    if current is None or current.provenance.purpose != "live":
        return False
    return not replace_live or current.day.closing > dt.datetime.now(dt.UTC)


def version_with_same_inputs(connection: Connection, date: dt.date, wanted: Provenance) -> PublishedPlan | None:
    """The version that a run would repeat. Any will do for a what-if, but only a live one for the crews."""
    if wanted.purpose == "what-if":
        return read_last_made_from(connection, date, wanted.fingerprint)
    last = read_last_attempt(connection, date)
    if last is None or last.provenance.fingerprint != wanted.fingerprint:
        return None
    return last if last.provenance.purpose in ("live", wanted.purpose) else None


def can_be_bettered(earlier: PublishedPlan, wanted: Provenance) -> bool:
    """Whether to search again with the same inputs: after a failure, or with more time than the clock last allowed."""
    status = earlier.proposal.status
    has_more_time = wanted.inputs["time_limit_seconds"] > earlier.provenance.inputs["time_limit_seconds"]
    return status == "fallback" or (status == "time_limit" and has_more_time)


def must_be_withheld(proposal: Proposal, problem: Problem, current: PublishedPlan | None) -> bool:
    """Whether this is a failed search's fallback, and the day has a better plan that can still be carried out."""
    if proposal.status != "fallback" or current is None:
        return False
    if current.proposal.status == "fallback" or current.provenance.purpose == "what-if":
        return False
    try:
        audit(problem, current.proposal.plan)
    except AuditError:
        return False
    return True


@dataclass(frozen=True)
class Turn:
    """One run's sole right to add a version to a day."""

    engine: Engine
    date: dt.date
    lock: HeldLock
    version_at_start: int | None

    @contextmanager
    def publishing(self) -> Iterator[Connection]:
        """The transaction that publishes. If the lock was lost, it opens only if no other run has come in between."""
        with self.engine.begin() as connection:
            has_lock = not self.lock.is_lost() or try_lock_transaction(connection, _lock_name(self.date))
            if not has_lock or last_version(connection, self.date) != self.version_at_start:
                raise DatabaseError(
                    f"This run lost its lock on {self.date} with its connection to the database, and another run took "
                    "the day over. This one published nothing. Run it again if its plan is still wanted."
                )
            yield connection


@contextmanager
def turn_to_plan(engine: Engine, date: dt.date, wait_seconds: float | None = None) -> Iterator[Turn]:
    """Wait until no other run is planning the day. After `wait_seconds`, raise `LockBusyError`."""
    with holding_lock(engine, _lock_name(date), wait_seconds=wait_seconds) as lock:
        with engine.connect() as connection:
            version = last_version(connection, date)
        yield Turn(engine, date, lock, version)


def _lock_name(date: dt.date) -> str:
    return f"planning {date}"
