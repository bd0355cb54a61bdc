"""Puts an earlier version of a day's plan back in force, as a new version."""

import datetime as dt
from dataclasses import replace

from sqlalchemy import Engine

from lastmile.domain.publication import PublishedPlan
from lastmile.errors import InputError
from lastmile.pipeline.plan.in_force import is_under_way
from lastmile.pipeline.plan.problem import problem_as_planned
from lastmile.pipeline.plan.record import PlanResult, turn_to_plan
from lastmile.pipeline.plan.replan import replan
from lastmile.settings import Settings
from lastmile.store.plans.versions import last_version, publish_plan, read_plan
from lastmile.store.travel.matrices import copy_plan_travel


def restore(
    engine: Engine, settings: Settings, date: dt.date, version: int | None = None, at: dt.datetime | None = None
) -> PlanResult:
    """Go back to a version, by default the one before the current one.

    On a running day, what the crews have done stays, and they take up that version's routes from `at` or from now.
    """
    with engine.connect() as connection:
        current = read_plan(connection, date)
        if current is None:
            raise InputError(f"There is no plan for {date}, so there is nothing to go back to. Check the date.")
        if version is None:
            version = current.provenance.inputs.get("revises", current.version - 1)
            if not version:
                raise InputError(f"The plan for {date} has only one version, so there is none to go back to.")
        wanted = read_plan(connection, date, version)
        if wanted is None:
            last = last_version(connection, date)
            raise InputError(f"The plan for {date} has no version {version}. Name one from 1 to {last}.")
    if wanted.version == current.version:
        return PlanResult(current, is_new=False)

    moment = dt.datetime.now(dt.UTC) if at is None else at.replace(tzinfo=at.tzinfo or settings.zone)
    if not is_under_way(current, moment):
        replanned_at = [published.provenance.decided_at for published in (current, wanted) if published.revision]
        if not replanned_at:
            return PlanResult(_publish_again(engine, settings, wanted), is_new=True)
        moment = max(filter(None, replanned_at))
    if wanted.mode != current.mode:
        raise InputError(
            f'Version {version} has mode "{wanted.mode}", and {date} is being worked in mode "{current.mode}". '
            "Name a version of that mode."
        )
    return replan(engine, settings, moment, date=date, needs_a_status=False, restore=wanted)


def _publish_again(engine: Engine, settings: Settings, night: PublishedPlan) -> PublishedPlan:
    problem = problem_as_planned(engine, settings, night)
    inputs = {**night.provenance.inputs, "restores": night.version}
    provenance = replace(night.provenance, inputs=inputs, purpose="live")
    with turn_to_plan(engine, night.day.date) as turn, turn.publishing() as connection:
        published = publish_plan(connection, problem, night.method, night.proposal, provenance)
        copy_plan_travel(connection, night.day.date, night.version, published.version)
    return published
