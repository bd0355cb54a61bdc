"""The public Python interface. Results have the shape of the matching command's `--json`, or are tables."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from sqlalchemy import Engine

from lastmile.daymodel.instance_file import parse_instance, read_instance
from lastmile.daymodel.solve import solve as solve_day_model
from lastmile.domain.backtest import BacktestOptions
from lastmile.domain.publication import PublishedPlan
from lastmile.errors import InputError
from lastmile.ingest.records.crews import read_crews
from lastmile.pipeline.each_day import raise_for_failures
from lastmile.pipeline.evaluate.advise import advise_docks, advise_fleet
from lastmile.pipeline.evaluate.backtest import SOLVER_SECONDS, backtest
from lastmile.pipeline.load.events import load_events
from lastmile.pipeline.load.preview import (
    Preview,
    preview_events,
    preview_stations,
    preview_status,
    preview_trips,
    preview_weather,
)
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.load.warnings import collected_warnings
from lastmile.pipeline.load.weather import load_provided_weather, load_weather
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.replan import replan
from lastmile.pipeline.plan.restore import restore
from lastmile.pipeline.present.export import view_as_frame
from lastmile.pipeline.present.service_report import read_service_report
from lastmile.report.data.json import plan_as_json
from lastmile.report.pages.advice import advice_as_json
from lastmile.report.pages.service import service_as_json
from lastmile.settings import load_settings
from lastmile.store.database import open_database
from lastmile.store.history.loads import RowCounts
from lastmile.store.plans.task_states import as_it_stands

Date = dt.date | str
Time = dt.datetime | str
Records = Iterable[Mapping[str, Any]] | Path | str
"""Dicts, or the file that holds them."""


class Operator:
    """One operator's settings and database, both found as the command line finds them."""

    def __init__(self, config: Path | str | None = None) -> None:
        self._settings = load_settings(config)

    def load_stations(self, source: Path | str, *, dry_run: bool = False) -> dict[str, Any]:
        """Load a station list from a file or URL, and return the counts of its rows and the `warnings`.

        With `dry_run`, this and the other loads store nothing, and return how they read their `tables` instead.
        """
        if dry_run:
            return self._load(lambda engine: preview_stations(self._settings, source))
        return self._load(lambda engine: load_stations(engine, self._settings, source).counts)

    def load_trips(
        self, *files: Path | str, date_order: Literal["dmy", "mdy", "ymd"] | None = None, dry_run: bool = False
    ) -> dict[str, Any]:
        """Load files, folders and archives, and return the counts of their rows."""
        if date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f'date_order is {date_order!r}. Use "dmy", "mdy" or "ymd".')
        settings = self._settings.with_date_order(date_order)
        paths = [Path(file) for file in files]
        if dry_run:
            return self._load(lambda engine: preview_trips(engine, settings, paths))
        return self._load(lambda engine: load_trips(engine, settings, paths).counts)

    def load_status(
        self, source: Path | str, *more: Path | str, at: Time | None = None, dry_run: bool = False
    ) -> dict[str, Any]:
        """Load snapshots or histories from files, folders, archives and URLs, and return the counts of their rows.

        `at` makes the source a snapshot of that time.
        """
        moment = None if at is None else _as_time(at)
        moment = moment and moment.replace(tzinfo=moment.tzinfo or self._settings.zone)
        if dry_run:
            return self._load(lambda engine: preview_status(engine, self._settings, source, *more, at=moment))
        return self._load(lambda engine: load_status(engine, self._settings, source, *more, at=moment).counts)

    def load_weather(
        self, *files: Path | str, units: Literal["metric", "us"] | None = None, dry_run: bool = False
    ) -> dict[str, Any]:
        """Load daily or hourly weather, and return the counts of its rows. With no files, the provider is asked."""
        paths = [Path(file) for file in files]
        if dry_run:
            return self._load(lambda engine: preview_weather(self._settings, paths, units=units))
        if not paths:
            return self._load(lambda engine: load_provided_weather(engine, self._settings, force=True).counts)
        return self._load(lambda engine: load_weather(engine, self._settings, paths, units=units).counts)

    def load_events(self, source: Records, *more: Records, dry_run: bool = False) -> dict[str, Any]:
        """Load reports and orders from lists of dicts or from files, and return the counts of their rows.

        If some are wrong, the others are stored, and then an `InputError` names the wrong ones.
        """
        sources = [Path(events) if isinstance(events, str) else events for events in (source, *more)]
        if dry_run:
            return self._load(lambda engine: preview_events(self._settings, sources))
        return self._load(lambda engine: load_events(engine, self._settings, sources))

    def _load(self, step: Callable[[Engine], RowCounts | list[Preview]]) -> dict[str, Any]:
        with collected_warnings() as warnings, open_database(self._settings) as engine:
            result = step(engine)
        values = asdict(result) if isinstance(result, RowCounts) else {"tables": [*map(asdict, result)]}
        return values | {"warnings": warnings}

    def plan(
        self,
        date: Date,
        *,
        as_of: Time | None = None,
        force: bool = False,
        method: Literal["search", "milp"] = "search",
        time_limit: float | None = None,
        seed: int | None = None,
    ) -> dict[str, Any]:
        """Plan a day, publish the plan and return it.

        The plan knows nothing later than `as_of`: by default now, or the opening if that is past. A time without an
        offset is local. With `force`, the day is planned again although no input has changed.
        """
        day = _as_date(date)
        moment = None if as_of is None else _as_time(as_of)
        with open_database(self._settings) as engine:
            result = plan_day(
                engine, self._settings, day, as_of=moment, force=force, method=method, time_limit=time_limit, seed=seed
            )
            return _as_json(engine, result.published, moment if result.published.revision else None)

    def replan(
        self,
        at: Time | None = None,
        *,
        crews: Records | None = None,
        time_limit: float | None = None,
        seed: int | None = None,
    ) -> dict[str, Any]:
        """Plan the rest of the running day from the last status before `at`, and return the plan then in force.

        Each of `crews` has a `name`, a `station_id`, the time `free_at` and a `load`; a file may hold them. Whoever is
        not listed has followed the plan.
        """
        moment = None if at is None else _as_time(at)
        reports = read_crews(Path(crews) if isinstance(crews, str) else crews or [], self._settings, moment)
        with open_database(self._settings) as engine:
            result = replan(engine, self._settings, moment, crews=reports, time_limit=time_limit, seed=seed)
            return _as_json(engine, result.published, moment)

    def restore(self, date: Date, version: int | None = None, at: Time | None = None) -> dict[str, Any]:
        """Put an earlier version back in force, by default the one before the current one, and return the plan.

        On a running day, what the crews have done stays, and they take up that version's routes from `at` or from now.
        """
        day = _as_date(date)
        moment = None if at is None else _as_time(at)
        with open_database(self._settings) as engine:
            result = restore(engine, self._settings, day, version, moment)
            return _as_json(engine, result.published, moment)

    def backtest(
        self, first: Date, last: Date, *, time_limit: float = SOLVER_SECONDS, workers: int = 1
    ) -> pd.DataFrame:
        """Replay recorded days, and return a row for each day and policy.

        With several `workers`, a script must call this under `if __name__ == "__main__":`.
        """
        first_day = _as_date(first)
        last_day = _as_date(last)
        with open_database(self._settings) as engine:
            result = backtest(
                engine,
                self._settings,
                first_day,
                last_day,
                BacktestOptions(),
                time_limit=time_limit,
                workers=max(1, workers),
            )
        raise_for_failures(result.failed, len(result.dates))
        rows = [
            {"service_date": date, **asdict(days[date])} for date in result.dates for days in result.outcomes.values()
        ]
        return pd.DataFrame(rows)

    def advise_docks(self, date: Date, *, move: int = 0, add: int = 0, remove: int = 0) -> dict[str, Any]:
        """The best way to move, add and remove at most that many docks, from what was known by a day."""
        with open_database(self._settings) as engine:
            return advice_as_json(
                advise_docks(engine, self._settings, _as_date(date), move=move, add=add, remove=remove)
            )

    def advise_fleet(self, date: Date, *, vehicle_cost: float = 0.0) -> dict[str, Any]:
        """The failures against the size of the fleet, and the best size if each vehicle costs that much a day."""
        with open_database(self._settings) as engine:
            return advice_as_json(advise_fleet(engine, self._settings, _as_date(date), vehicle_cost=vehicle_cost))

    def service_report(self, first: Date, last: Date) -> dict[str, Any]:
        """What was recorded of the service from one day to another, for the city. No file is written."""
        with open_database(self._settings) as engine:
            report = read_service_report(engine, self._settings, _as_date(first), _as_date(last))
        return service_as_json(report, self._settings.zone)

    def view(self, name: str, date: Date | None = None) -> pd.DataFrame:
        """A view of the database, or one day of it, with local times."""
        day = None if date is None else _as_date(date)
        with open_database(self._settings) as engine:
            return view_as_frame(engine, self._settings, name, day)


def solve(
    instance: Path | str | Mapping[str, Any], *, time_limit: float = 60, solver: str | None = None
) -> dict[str, Any]:
    """Solve the day model for an instance: its file, or the values of its JSON."""
    parsed = parse_instance(dict(instance)) if isinstance(instance, Mapping) else read_instance(Path(instance))
    return solve_day_model(parsed, time_limit=time_limit, solver=solver).as_json()


def _as_json(engine: Engine, published: PublishedPlan, moment: dt.datetime | None = None) -> dict[str, Any]:
    with engine.connect() as connection:
        return plan_as_json(as_it_stands(connection, published, moment))


def _as_date(date: Date) -> dt.date:
    if isinstance(date, dt.date):
        return dt.date(date.year, date.month, date.day)
    try:
        return dt.date.fromisoformat(date)
    except ValueError:
        raise InputError(f"{date!r} is not a date. Write it as YYYY-MM-DD.") from None


def _as_time(time: Time) -> dt.datetime:
    if isinstance(time, dt.datetime):
        return time
    try:
        return dt.datetime.fromisoformat(str(time))
    except ValueError:
        raise InputError(f"{time!r} is not a time. Write it as YYYY-MM-DDTHH:MM.") from None
