"""Publishing plans and reading them back.

Each publication adds a *version* to its day: a header row in `plans`, and the lists of `PlanParts`. No version is ever
changed. A *revision* is a version that a re-plan made. It stores its own workers and tasks, and shares the other parts
with the night's version. sql/views/_versions.sql says which version of a day is the current one.
"""

import datetime as dt
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import ColumnElement, Connection, Integer, Row, and_, exists, func, insert, select

from lastmile.domain.outlook import Outlook
from lastmile.domain.pace import AS_SET, Pace
from lastmile.domain.plan import Plan, Task
from lastmile.domain.positions import Positions
from lastmile.domain.problem import Problem
from lastmile.domain.publication import Method, Proposal, Provenance, PublishedPlan, Revision
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import AFTER_A_RESET, Start
from lastmile.domain.station import Station
from lastmile.domain.task_ids import with_ids
from lastmile.store.plans.documents import as_document, from_document
from lastmile.store.plans.parts import PlanParts
from lastmile.store.plans.task_states import lock_day, refresh_task_states
from lastmile.store.tables.plans import current_versions, plan_tasks, plan_workers, plans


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
    positions = None if problem.positions is None else as_document(problem.positions)
    parts, proposal, published_at = _add_version(
        connection, problem, proposal, provenance, method=method, is_withheld=withhold, positions=positions
    )
    names = {station.id: station.name for station in _all_stations(problem)}
    parts.write_stations(problem.stations, problem.closed_stations, proposal.plan.distribution)
    parts.write_overnight_moves(proposal.overnight_moves, names)
    parts.write_targets(proposal.targets, names)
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
        pace=problem.pace,
    )


def publish_revision(
    connection: Connection, in_force: PublishedPlan, problem: Problem, proposal: Proposal, provenance: Provenance
) -> PublishedPlan:
    """Add a re-plan as the day's next version. Its start holds the count of vehicles, so it stores no positions."""
    revision = Revision(
        night_version=in_force.night_version,
        holds_from=problem.day.at(problem.begins),
        expected=proposal.expected,
        doing_nothing=proposal.doing_nothing,
    )
    parts, proposal, published_at = _add_version(
        connection,
        problem,
        proposal,
        provenance,
        method="search",
        is_withheld=False,
        night_version=revision.night_version,
        holds_from=revision.holds_from,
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
        pace=problem.pace,
    )


def read_plan(
    connection: Connection, date: dt.date, version: int | None = None, *, with_targets: bool = True
) -> PublishedPlan | None:
    """A version of the day's plan, by default the current one. None if there is no such version.

    The targets take most of the time. Versions never change, so a publication during the reading cannot mix in.
    """
    if version is None:
        version = current_version(connection, date)
    header = _read_header(connection, date, version)
    if header is None:
        return None
    # A night's version has no `night_version`, and holds all its parts itself.
    night_header = _read_header(connection, date, header.night_version) or header
    day = ServiceDay(date, ZoneInfo(header.timezone), header.opening_clock, header.closing_clock)
    own_parts = PlanParts(connection, day, header.version)
    night_parts = PlanParts(connection, day, night_header.version)
    stations, closed_stations, distribution = night_parts.read_stations()
    proposal = Proposal(
        plan=Plan(distribution, own_parts.read_tasks(), own_parts.read_workers(), header.base),
        status=header.status,
        expected=from_document(Outlook, night_header.expected),
        doing_nothing=from_document(Outlook, night_header.doing_nothing),
        targets=night_parts.read_targets() if with_targets else (),
        overnight_moves=night_parts.read_overnight_moves(),
        warnings=tuple(header.warnings),
        shift_gains=night_parts.read_shift_gains(),
    )
    return PublishedPlan(
        day=day,
        version=header.version,
        published_at=header.published_at.astimezone(day.zone),
        mode=header.mode,
        method=header.method,
        stations=stations,
        proposal=proposal,
        provenance=_provenance_of(header),
        closed_stations=closed_stations,
        positions=from_document(Positions, night_header.positions) if night_header.positions else None,
        is_withheld=header.is_withheld,
        start=from_document(Start, header.start) if header.start else AFTER_A_RESET,
        revision=_revision_of(header, day.zone),
        pace=from_document(Pace, header.pace) if header.pace else AS_SET,
    )


def read_night_plan(connection: Connection, date: dt.date) -> PublishedPlan | None:
    """The day's current version or, if that is a revision, the night's version that it revises."""
    version = connection.scalar(select(current_versions.c.night_version).filter_by(service_date=date))
    return None if version is None else read_plan(connection, date, version)


def read_last_attempt(connection: Connection, date: dt.date) -> PublishedPlan | None:
    """The last version that was meant to be the night's plan, even if it was withheld."""
    return _read_last(connection, date, plans.c.purpose != "what-if", plans.c.night_version.is_(None))


def read_last_decided_by(connection: Connection, date: dt.date, moment: dt.datetime) -> PublishedPlan | None:
    """The last live version that was not withheld, and whose decision time is not after `moment`. It has no targets."""
    conditions = (plans.c.purpose == "live", ~plans.c.is_withheld, plans.c.decided_at <= moment)
    version = last_version(connection, date, *conditions)
    return None if version is None else read_plan(connection, date, version, with_targets=False)


def read_last_made_from(connection: Connection, date: dt.date, fingerprint: str) -> PublishedPlan | None:
    """The last version whose inputs have this fingerprint, whatever its purpose."""
    return _read_last(connection, date, plans.c.fingerprint == fingerprint)


def current_version(connection: Connection, date: dt.date) -> int | None:
    """The number of the version that the views show, or None if the day has no plan."""
    version: int | None = connection.scalar(select(current_versions.c.version).filter_by(service_date=date))
    return version


def last_version(connection: Connection, date: dt.date, *conditions: ColumnElement[bool]) -> int | None:
    """The number of the day's highest version that meets the conditions, whether or not it is current."""
    query = select(func.max(plans.c.version)).where(plans.c.service_date == date, *conditions)
    version: int | None = connection.scalar(query)
    return version


def days_ending_after(connection: Connection, first: dt.date, last: dt.date, moment: dt.datetime) -> list[dt.date]:
    """The days from `first` to `last` whose current plan closes, or has a shift that ends, after `moment`."""
    is_current = and_(
        current_versions.c.service_date == plans.c.service_date,
        current_versions.c.version == plans.c.version,
    )
    has_later_shift = exists().where(
        plan_workers.c.service_date == plans.c.service_date,
        plan_workers.c.version == plans.c.version,
        plan_workers.c.ends_at > moment,
    )
    query = (
        select(plans.c.service_date)
        .join(current_versions, is_current)
        .where(plans.c.service_date.between(first, last), (plans.c.closes_at > moment) | has_later_shift)
        .order_by(plans.c.service_date)
    )
    return list(connection.scalars(query))


def _read_last(connection: Connection, date: dt.date, *conditions: ColumnElement[bool]) -> PublishedPlan | None:
    version = last_version(connection, date, *conditions)
    return None if version is None else read_plan(connection, date, version)


def _add_version(
    connection: Connection, problem: Problem, proposal: Proposal, provenance: Provenance, **columns: Any
) -> tuple[PlanParts, Proposal, dt.datetime]:
    """Write what every version has: its header, its workers and its tasks. `columns` are added to the header.

    Returns the writer of the version's other parts, the proposal with task ids, and the local time of publication.
    """
    day = problem.day
    lock_day(connection, day.date)
    if provenance.purpose != "what-if":
        tasks = _with_lasting_ids(connection, day, proposal.plan.tasks, provenance.inputs.get("restores"))
        proposal = replace(proposal, plan=replace(proposal.plan, tasks=tasks))
    version = (last_version(connection, day.date) or 0) + 1
    header = insert(plans).values(
        service_date=day.date,
        version=version,
        mode=problem.settings.relocation.mode,
        status=proposal.status,
        timezone=day.zone.key,
        opening_clock=day.opens,
        closing_clock=day.closing_clock,
        opens_at=day.opening,
        closes_at=day.closing,
        expected=proposal.expected.by_measure(),
        doing_nothing=proposal.doing_nothing.by_measure(),
        warnings=list(proposal.warnings),
        fingerprint=provenance.fingerprint,
        seed=provenance.seed,
        settings=dict(provenance.settings),
        inputs=dict(provenance.inputs),
        purpose=provenance.purpose,
        decided_at=provenance.decided_at,
        base=proposal.plan.base,
        start=None if problem.start.levels is None else as_document(problem.start),
        pace=None if problem.pace == AS_SET else as_document(problem.pace),
        **columns,
    )
    published_at = connection.execute(header.returning(plans.c.published_at)).scalar_one().astimezone(day.zone)
    parts = PlanParts(connection, day, version)
    parts.write_workers(proposal.plan.workers)
    parts.write_tasks(proposal.plan.tasks, _all_stations(problem))
    refresh_task_states(connection, day.date)
    return parts, proposal, published_at


def _with_lasting_ids(
    connection: Connection, day: ServiceDay, tasks: tuple[Task, ...], restored: int | None
) -> tuple[Task, ...]:
    version = current_version(connection, day.date)
    previous = () if version is None else PlanParts(connection, day, version).read_tasks()
    number = func.split_part(plan_tasks.c.task_id, "-", 2).cast(Integer)
    last_number = connection.scalar(select(func.max(number)).where(plan_tasks.c.service_date == day.date))
    if restored:
        previous = (*PlanParts(connection, day, restored).read_tasks(), *previous)
    return with_ids(tasks, previous, day.date, last_number or 0)


def _all_stations(problem: Problem) -> tuple[Station, ...]:
    return problem.stations + problem.closed_stations


def _read_header(connection: Connection, date: dt.date, version: int | None) -> Row[Any] | None:
    if version is None:
        return None
    return connection.execute(select(plans).filter_by(service_date=date, version=version)).one_or_none()


def _provenance_of(header: Row[Any]) -> Provenance:
    return Provenance(
        fingerprint=header.fingerprint,
        seed=int(header.seed),
        settings=header.settings,
        inputs=header.inputs,
        purpose=header.purpose,
        decided_at=None if header.decided_at is None else header.decided_at.astimezone(dt.UTC),
    )


def _revision_of(header: Row[Any], zone: ZoneInfo) -> Revision | None:
    if header.night_version is None:
        return None
    return Revision(
        night_version=header.night_version,
        holds_from=header.holds_from.astimezone(zone),
        expected=from_document(Outlook, header.expected),
        doing_nothing=from_document(Outlook, header.doing_nothing),
    )
