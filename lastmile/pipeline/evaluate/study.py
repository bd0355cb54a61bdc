"""Runs one of the paper's experiments on all cores, and keeps its results as files."""

import datetime as dt
import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import Engine

from lastmile.demand.day_types import day_type
from lastmile.domain.demand import Rates
from lastmile.domain.problem import Problem
from lastmile.domain.progress import Progress, no_progress
from lastmile.errors import InputError, LastmileError
from lastmile.pipeline.calendar import ONE_DAY, decision_time
from lastmile.pipeline.plan.problem import load_problem
from lastmile.pipeline.plan.rates import estimate
from lastmile.pipeline.workers import ProcessDied, in_processes, usable_cores
from lastmile.settings import Settings
from lastmile.store.history.trips import last_trip_start
from lastmile.studies.conditions import Conditions
from lastmile.studies.experiments.autonomous import study_autonomous
from lastmile.studies.experiments.clusters import study_clusters
from lastmile.studies.experiments.premium import study_premium
from lastmile.studies.experiments.shifts import study_shifts
from lastmile.studies.files import prepare_folder, write_findings
from lastmile.studies.findings import ResultTable

STUDIES = {"clusters": study_clusters, "shifts": study_shifts, "premium": study_premium, "autonomous": study_autonomous}

Job = Callable[[], Any]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StudyResult:
    """The tables that a study found, and the files that it wrote."""

    tables: tuple[ResultTable, ...]
    files: tuple[Path, ...]


def own_city(engine: Engine, settings: Settings, date: dt.date | None = None) -> tuple[Problem, Rates]:
    """The operator's problem and demand rates on `date`, or else on the first weekday after the last trip."""
    date = date or _weekday_after_last_trip(engine, settings)
    decided_at = decision_time(settings, date)
    problem, _ = load_problem(engine, settings, date, decided_at, may_pay=False)
    demand = estimate(engine, settings, date, decided_at).demand
    for warning in demand.warnings:
        log.warning("%s", warning)
    return problem, demand.rates


def run_study(name: str, conditions: Conditions, folder: Path, progress: Progress = no_progress) -> StudyResult:
    """Run the study of that name in `STUDIES`, and write its findings into the folder."""
    prepare_folder(folder)
    findings = STUDIES[name](conditions, partial(run_on_all_cores, progress=progress))
    return StudyResult(findings.tables, write_findings(name, findings, folder))


def run_on_all_cores(jobs: Sequence[Job], progress: Progress) -> list[Any]:
    """Run the jobs in a process for each core, and return their results in order. The first failure stops them all."""
    results: dict[int, Any] = {}
    progress(0, len(jobs))
    with closing(in_processes(_attempt, list(enumerate(jobs)), usable_cores())) as finished:
        for (position, _), result in finished:
            if isinstance(result, ProcessDied):
                raise LastmileError(
                    "A process of the study died. If memory ran out, use one core: `taskset -c 0 lastmile study ...`."
                )
            if isinstance(result, LastmileError):
                raise result
            results[position] = result
            progress(len(results), len(jobs))
    return [results[position] for position in range(len(jobs))]


def _attempt(numbered_job: tuple[int, Job]) -> Any:
    """The job's result, or its error. An error that was raised would end the worker's process."""
    _, job = numbered_job
    try:
        return job()
    except LastmileError as error:
        return error


def _weekday_after_last_trip(engine: Engine, settings: Settings) -> dt.date:
    with engine.connect() as connection:
        last_start = last_trip_start(connection)
    if last_start is None:
        raise InputError("No trips are loaded. Run `lastmile load trips`, or study the generated city with --demo.")
    date = last_start.astimezone(settings.zone).date() + ONE_DAY
    while day_type(date, settings.demand) != "weekday":
        date += ONE_DAY
    return date
