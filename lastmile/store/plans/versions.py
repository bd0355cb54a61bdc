"""Publishing plans and reading them back. sql/views/_versions.sql says which version is current."""

import datetime as dt
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Row, and_, column, exists, func, insert, select, table

from lastmile.domain.outlook import Outlook
from lastmile.domain.plan import Plan
from lastmile.domain.positions import Positions
from lastmile.domain.problem import Problem
from lastmile.domain.publication import Method, Proposal, Provenance, PublishedPlan, Revision
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import AFTER_A_RESET, Start
from lastmile.store.locks import lock_transaction
from lastmile.store.plans.parts import PlanParts
from lastmile.store.tables.base import CORE_SCHEMA
from lastmile.store.tables.plans import plan_workers, plans

current_versions = table(
    "current_versions", column("service_date"), column("version"), column("night_version"), schema=CORE_SCHEMA
)
Value = TypeVar("Value")


def publish_plan(
    connection: Connection,
    problem: Problem,
    method: Method,
    proposal: Proposal,
    provenance: Provenance,
    *,
    withhold: bool = False,
) -> PublishedPlan:
    """Add the day's next version. Readers see all of it when the caller commits, and nothing before."""
    positions = problem.positions and as_document(problem.positions)
    parts, published_at = _add_version(
        connection, problem, proposal, provenance, method=method, is_withheld=withhold, positions=positions
    )
    parts.write_stations(problem.stations, problem.closed_stations, proposal.plan.distribution)
    parts.write_overnight_moves(proposal.overnight_moves, _names(problem))
    parts.write_targets(proposal.targets, _names(problem))
    parts.write_shift_gains(proposal.shift_gains)
    return PublishedPlan(
        day=problem.day,
        version=parts.version,
        published_at=published_at,
        mode=problem.settings.relocation.mode,
        method=method,
        stations=problem.stations,
        proposal=proposal,
        provenance=provenance,
        closed_stations=problem.closed_stations,
        positions=problem.positions,
        is_withheld=withhold,
        start=problem.start,
    )


def publish_revision(
    connection: Connection, in_force: PublishedPlan, problem: Problem, proposal: Proposal, provenance: Provenance
) -> PublishedPlan:
    """Add a re-plan as the day's next version. Its start holds the count of vehicles, so it stores no positions."""
    revision = Revision(
        in_force.night_version, problem.day.at(problem.begins), proposal.expected, proposal.doing_nothing
    )
    columns = {"night_version": revision.night_version, "holds_from": revision.holds_from}
    parts, published_at = _add_version(
        connection, problem, proposal, provenance, method="search", is_withheld=False, **columns
    )
    plan = replace(proposal.plan, distribution=in_force.proposal.plan.distribution)
    return replace(
        in_force,
        version=parts.version,
        published_at=published_at,
        method="search",
        proposal=replace(in_force.proposal, plan=plan, status=proposal.status, warnings=proposal.warnings),
        provenance=provenance,
        start=problem.start,
        revision=revision,
    )


def read_plan(connection: Connection, date: dt.date, version: int | None = None) -> PublishedPlan | None:
    """The named version, else the current one. Versions never change, so a publication meanwhile cannot mix in."""
    header = _header(connection, date, current_version(connection, date) if version is None else version)
    if header is None:
        return None
    night = _header(connection, date, header.night_version) or header
    day = ServiceDay(date, ZoneInfo(header.timezone), header.opening_clock, header.closing_clock)
    parts, nights_parts = PlanParts(connection, day, header.version), PlanParts(connection, day, night.version)
    stations, closed_stations, distribution = nights_parts.read_stations()
    proposal = Proposal(
        Plan(distribution, parts.read_tasks(), parts.read_workers(), header.base),
        header.status,
        *_outlooks(night),
        targets=nights_parts.read_targets(),
        overnight_moves=nights_parts.read_overnight_moves(),
        warnings=tuple(header.warnings),
        shift_gains=nights_parts.read_shift_gains(),
    )
    revision = None
    if header.night_version:
        revision = Revision(night.version, header.holds_from.astimezone(day.zone), *_outlooks(header))
    return PublishedPlan(
        day=day,
        version=header.version,
        published_at=header.published_at.astimezone(day.zone),
        mode=header.mode,
        method=header.method,
        stations=stations,
        proposal=proposal,
        provenance=Provenance(
            header.fingerprint,
            int(header.seed),
            header.settings,
            header.inputs,
            header.purpose,
            header.decided_at and header.decided_at.astimezone(dt.UTC),
        ),
        closed_stations=closed_stations,
        positions=night.positions and from_document(Positions, night.positions),
        is_withheld=header.is_withheld,
        start=from_document(Start, header.start) if header.start else AFTER_A_RESET,
        revision=revision,
    )


def read_night_plan(connection: Connection, date: dt.date) -> PublishedPlan | None:
    """The current version, or the one that it revises."""
    version = connection.scalar(select(current_versions.c.night_version).filter_by(service_date=date))
    return None if version is None else read_plan(connection, date, version)


def read_last_attempt(connection: Connection, date: dt.date) -> PublishedPlan | None:
    """The last version that was meant to be the night's plan, even if it was withheld."""
    return _read_last(connection, date, (plans.c.purpose != "what-if") & plans.c.night_version.is_(None))


def read_last_decided_by(connection: Connection, date: dt.date, moment: dt.datetime) -> PublishedPlan | None:
    """The last live version whose decision time is not after the moment."""
    return _read_last(
        connection, date, (plans.c.purpose == "live") & ~plans.c.is_withheld & (plans.c.decided_at <= moment)
    )


def read_last_made_from(connection: Connection, date: dt.date, fingerprint: str) -> PublishedPlan | None:
    """The last version with these inputs, whatever its purpose."""
    return _read_last(connection, date, plans.c.fingerprint == fingerprint)


def current_version(connection: Connection, date: dt.date) -> int | None:
    """The version that the views show."""
    version: int | None = connection.scalar(
        select(current_versions.c.version).where(current_versions.c.service_date == date)
    )
    return version


def days_spanning(connection: Connection, first: dt.date, last: dt.date, moment: dt.datetime) -> list[dt.date]:
    """The planned days among these whose service, or else one of whose shifts, ends after the moment."""
    key = ("service_date", "version")
    at_work = exists().where(*(plan_workers.c[name] == plans.c[name] for name in key), plan_workers.c.ends_at > moment)
    query = (
        select(plans.c.service_date)
        .join(current_versions, and_(*(current_versions.c[name] == plans.c[name] for name in key)))
        .where(plans.c.service_date.between(first, last), (plans.c.closes_at > moment) | at_work)
    )
    return list(connection.scalars(query.order_by(plans.c.service_date)))


def last_version(connection: Connection, date: dt.date, *conditions: ColumnElement[bool]) -> int | None:
    """The highest version, current or not."""
    version: int | None = connection.scalar(
        select(func.max(plans.c.version)).where(plans.c.service_date == date, *conditions)
    )
    return version


def _read_last(connection: Connection, date: dt.date, condition: ColumnElement[bool]) -> PublishedPlan | None:
    version = last_version(connection, date, condition)
    return None if version is None else read_plan(connection, date, version)


def _add_version(
    connection: Connection, problem: Problem, proposal: Proposal, provenance: Provenance, **columns: Any
) -> tuple[PlanParts, dt.datetime]:
    """Write what every version has: its header, its people and its tasks. Returns the time of publication too."""
    day = problem.day
    lock_transaction(connection, f"plan versions of {day.date}")
    parts = PlanParts(connection, day, (last_version(connection, day.date) or 0) + 1)
    header = insert(plans).values(
        service_date=day.date,
        version=parts.version,
        mode=problem.settings.relocation.mode,
        status=proposal.status,
        timezone=day.zone.key,
        opening_clock=day.opens,
        closing_clock=day.closing_clock,
        opens_at=day.opening,
        closes_at=day.closing,
        expected=asdict(proposal.expected),
        doing_nothing=asdict(proposal.doing_nothing),
        warnings=list(proposal.warnings),
        fingerprint=provenance.fingerprint,
        seed=provenance.seed,
        settings=dict(provenance.settings),
        inputs=dict(provenance.inputs),
        purpose=provenance.purpose,
        decided_at=provenance.decided_at,
        base=proposal.plan.base,
        start=None if problem.start.levels is None else as_document(problem.start),
        **columns,
    )
    published_at = connection.execute(header.returning(plans.c.published_at)).scalar_one().astimezone(day.zone)
    parts.write_workers(proposal.plan.workers)
    parts.write_tasks(proposal.plan.tasks, _names(problem))
    return parts, published_at


def _names(problem: Problem) -> dict[str, str]:
    return {station.id: station.name for station in problem.stations + problem.closed_stations}


def _header(connection: Connection, date: dt.date, version: int | None) -> Row[Any] | None:
    if version is None:
        return None
    return connection.execute(select(plans).filter_by(service_date=date, version=version)).one_or_none()


def _outlooks(header: Row[Any]) -> tuple[Outlook, Outlook]:
    return from_document(Outlook, header.expected), from_document(Outlook, header.doing_nothing)


def as_document(value: object) -> Any:
    """A dataclass as JSON."""
    return _adapter(type(value)).dump_python(value, mode="json", warnings=False)


def from_document(kind: type[Value], document: Any) -> Value:
    """Fields that an earlier release did not store get their defaults."""
    value: Value = _adapter(kind).validate_python(document)
    return value


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)
