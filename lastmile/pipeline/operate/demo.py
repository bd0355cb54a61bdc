"""A night's plan and a re-plan at noon, on an invented city."""

import calendar
import datetime as dt
import logging
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.publication import PublishedPlan
from lastmile.errors import InputError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.operate.dispatch import route_changes_of
from lastmile.pipeline.operate.init import create_settings
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.replan import replan
from lastmile.pipeline.present.crew_pages import write_crew_pages
from lastmile.pipeline.present.report import write_report
from lastmile.planning.placement import apportion
from lastmile.report.route_changes import RouteChange
from lastmile.settings import load_settings
from lastmile.settings.file import FILE_NAME
from lastmile.settings.modes import MODES, Mode
from lastmile.store.database import EMBEDDED_FOLDER, open_database
from lastmile.store.embedded import EmbeddedServer
from lastmile.store.server_note import NOTE_FILE
from lastmile.synthetic.city import TIMEZONE, City, generate_city
from lastmile.synthetic.files import write_city, write_status
from lastmile.synthetic.surprise import NOON, Surprise, surprise_at_noon

MARKER = "SYNTHETIC.txt"
MARKER_TEXT = "Everything here is invented by `lastmile demo`, and its next run replaces it.\n"
EFFORT = 0.1
PLANNED_AT = 1
COUNT_TAKES = dt.timedelta(minutes=1)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Demo:
    night: PublishedPlan
    surprise: Surprise | None
    """None in mode `none`, where nobody could answer it."""
    in_force: PublishedPlan
    changes: list[RouteChange]
    report: Path
    crew_pages: list[Path]
    settings_file: Path


def run_demo(folder: Path, mode: Mode, progress: Progress = no_progress) -> Demo:
    """It always uses the embedded database in `folder`, so that invented trips never mix with real ones."""
    zone = ZoneInfo(TIMEZONE)
    date = _next_working_day(dt.datetime.now(zone).date())
    night_at, noon = (dt.datetime.combine(date, dt.time(hour), zone) for hour in (PLANNED_AT, NOON))
    city = generate_city(last_day=date)
    counted = replace(city.positions, as_of=night_at - COUNT_TAKES)
    city = replace(city, trips=city.trips[city.trips["ended_at"] < noon], positions=counted)
    log.info("Loading a synthetic car share, with a year of invented trips.")
    _clear(folder)
    write_city(city, folder)
    create_settings(folder / FILE_NAME, _settings_of(city, mode))
    settings = load_settings(folder / FILE_NAME)
    with EmbeddedServer(settings.folder / EMBEDDED_FOLDER).in_use() as url, open_database(settings, url) as engine:
        load_stations(engine, settings, folder / "stations.csv")
        load_trips(engine, settings, [folder / "trips.csv"])
        load_status(engine, settings, folder / "status.csv")
        log.info("Planning. The first plan after an install takes longer, since it compiles the simulator.")
        night = in_force = plan_day(engine, settings, date, as_of=night_at, progress=progress).published
        surprise = surprise_at_noon(city, _expected_levels(night, noon)) if night.traits.has_tasks else None
        if surprise:
            write_status(surprise.levels, noon - COUNT_TAKES, folder / "status-noon.csv")
            load_status(engine, settings, folder / "status-noon.csv")
            in_force = replan(engine, settings, noon).published
        changes = route_changes_of(engine, in_force) if in_force.revision else []
        report, pages = write_report(engine, settings, date), write_crew_pages(engine, settings)
    return Demo(night, surprise, in_force, changes, report, pages, folder / FILE_NAME)


def _next_working_day(today: dt.date) -> dt.date:
    """The city's weekends are too quiet to show much."""
    date = today + ONE_DAY
    while date.weekday() > calendar.FRIDAY:
        date += ONE_DAY
    return date


def _expected_levels(night: PublishedPlan, moment: dt.datetime) -> dict[str, int]:
    """The plan's forecast for a whole hour, in whole vehicles."""
    targets = [target for target in night.proposal.targets if target.minute == night.day.minute_of(moment)]
    hundredths = np.array([round(100 * target.expected) for target in targets])
    levels = apportion(round(int(hundredths.sum()) / 100), hundredths)
    return {target.station: int(level) for target, level in zip(targets, levels, strict=True)}


def _settings_of(city: City, mode: Mode) -> dict[str, object]:
    people = 3 if MODES[mode].has_teams else 1
    return {
        "timezone": city.timezone,
        "service.fleet": city.fleet,
        "service.vehicle": "vehicle" if MODES[mode].has_vans else "car",
        "service.depots": city.depots,
        "relocation.mode": mode,
        "relocation.base": city.depots[0],
        "relocation.max_staff": people,
        "relocation.shifts.begin": "09:00",
        "relocation.shifts.end": "19:00",
        "relocation.shifts.min_staff": people,
        "overnight.reset": False,
        "planning.effort": EFFORT,
    }


def _clear(folder: Path) -> None:
    """Remove an earlier demo's settings, database and reports, and refuse any folder that holds something else."""
    try:
        if (folder / MARKER).is_file():
            server = EmbeddedServer(folder.absolute() / EMBEDDED_FOLDER)
            server.release()
            if server.is_running():
                raise InputError(f"Another command is using the demo in {folder}. Wait for it, or use --folder.")
            shutil.rmtree(folder / EMBEDDED_FOLDER, ignore_errors=True)
            shutil.rmtree(folder / "reports", ignore_errors=True)
            for name in (FILE_NAME, NOTE_FILE):
                (folder / name).unlink(missing_ok=True)
        elif folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} holds files that are not the demo's. Name a new folder with --folder.")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / MARKER).write_text(MARKER_TEXT, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder with --folder.") from None
