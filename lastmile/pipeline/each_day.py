"""One job for each day of a range, in parallel. A day that fails does not stop the rest."""

import datetime as dt
import logging
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from functools import partial
from typing import TypeVar

from sqlalchemy import Engine

from lastmile.domain.progress import Progress
from lastmile.errors import InputError, LastmileError, SettingsError
from lastmile.pipeline.workers import ProcessDied, in_processes, usable_cores
from lastmile.settings import Settings
from lastmile.store.database import connect

PROCESS_DIED = "Its process was killed. If memory ran out, use fewer --workers."

Result = TypeVar("Result")
DayJob = Callable[[Engine, Settings, dt.date], Result]

log = logging.getLogger(__name__)


def run_each_day(
    engine: Engine,
    settings: Settings,
    days: list[dt.date],
    job: DayJob[Result],
    workers: int | None,
    progress: Progress,
) -> tuple[dict[dt.date, Result], dict[dt.date, LastmileError]]:
    """Run the job for each day, and return the results and the failures, each in order of date.

    There is a process for each core unless `workers` says otherwise. An error in the settings stops the whole run.
    """
    url = engine.url.render_as_string(hide_password=False)
    work = partial(_run_day, job, url, settings)
    processes = min(workers or usable_cores(), len(days))
    results: dict[dt.date, Result] = {}
    failed: dict[dt.date, LastmileError] = {}
    progress(0, len(days))
    with closing(_as_they_finish(work, days, processes)) as finished:
        for date, result in finished:
            if isinstance(result, SettingsError):
                raise result
            if isinstance(result, LastmileError):
                log.warning("%s failed: %s", date, result)
                failed[date] = result
            else:
                results[date] = result
            progress(len(results) + len(failed), len(days))
    return dict(sorted(results.items())), dict(sorted(failed.items()))


def raise_for_failures(failed: Mapping[dt.date, LastmileError], succeeded: int) -> None:
    """Raise one error for all the failed days, if any. It is an `InputError` only if every day failed with one."""
    if not failed:
        return
    bad_input = not succeeded and all(isinstance(error, InputError) for error in failed.values())
    first_day, reason = next(iter(failed.items()))
    error_type = InputError if bad_input else LastmileError
    raise error_type(
        f"{len(failed)} of {len(failed) + succeeded} days failed, the first on {first_day}: {reason}\n"
        "A rerun keeps the plans that are current."
    )


def _as_they_finish(
    work: Callable[[dt.date], Result | LastmileError], days: list[dt.date], processes: int
) -> Generator[tuple[dt.date, Result | LastmileError], None, None]:
    """Each day with its result or its error. With one process, the days run in this one."""
    if processes == 1:
        for date in days:
            yield date, work(date)
        return
    for date, result in in_processes(work, days, processes):
        if isinstance(result, ProcessDied):
            yield date, LastmileError(PROCESS_DIED)
        else:
            yield date, result


def _run_day(job: DayJob[Result], url: str, settings: Settings, date: dt.date) -> Result | LastmileError:
    """Run the job on connections of its own. An error is returned, so that it can pass between processes."""
    try:
        with connect(url) as engine:
            return job(engine, settings, date)
    except LastmileError as error:
        return error
    except Exception as error:
        log.exception("Unexpected error on %s", date)
        return LastmileError(f"{type(error).__name__}: {error}")
