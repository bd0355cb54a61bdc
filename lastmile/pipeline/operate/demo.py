"""A night's plan and a re-plan at noon, on an invented city."""

import calendar
import datetime as dt
import logging
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Engine

from lastmile.domain.progress import Progress, no_progress
from lastmile.domain.publication import PublishedPlan
from lastmile.errors import InputError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.load.events import load_events
from lastmile.pipeline.load.stations import load_stations
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.operate.announce import news_of
from lastmile.pipeline.operate.init import create_settings
from lastmile.pipeline.operate.links import Links, issue_links
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.replan import replan
from lastmile.pipeline.present.crew_pages import write_crew_pages
from lastmile.pipeline.present.report import write_report
from lastmile.planning.placement import apportion
from lastmile.report.route_changes import RouteChange
from lastmile.settings import Settings, load_settings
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
PLANNING_HOUR = 1
HOURS_COUNTED = (9, 10, 11)
STATUS_AGE = dt.timedelta(minutes=1)
"""How long before each plan the vehicles were counted."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Demo:
    """What the demo planned, and the files that it wrote."""

    night: PublishedPlan
    surprise: Surprise | None
    """None in mode `none`, where nobody could answer it."""
    in_force: PublishedPlan
    """The re-plan, or the night's plan if nothing was changed."""
    changes: list[RouteChange]
    report: Path
    crew_pages: list[Path]
    settings_file: Path
    links: Links


def run_demo(folder: Path, mode: Mode, progress: Progress = no_progress) -> Demo:
    """Invent a city in `folder`, plan its next working day, and re-plan after a surprise at noon.

    It always uses the embedded database in `folder`, so that invented trips never mix with real ones. Its settings
    start the server's clock at that noon, so the board shows a running day whenever it is opened.
    """
    zone = ZoneInfo(TIMEZONE)
    date = _next_working_day(dt.datetime.now(zone).date())
    night_run = dt.datetime.combine(date, dt.time(PLANNING_HOUR), zone)
    noon = dt.datetime.combine(date, dt.time(NOON), zone)
    city = _invent_city(night_run, noon)
    log.info("Loading a synthetic car share, with a year of invented trips.")
    _prepare_folder(folder)
    write_city(city, folder)
    settings_file = folder / FILE_NAME
    create_settings(settings_file, _settings_of(city, mode, noon))
    settings = load_settings(settings_file)
    with EmbeddedServer(settings.folder / EMBEDDED_FOLDER).in_use() as url, open_database(settings, url) as engine:
        load_stations(engine, settings, folder / "stations.csv")
        load_trips(engine, settings, [folder / "trips.csv"])
        load_status(engine, settings, folder / "status.csv", at=city.positions.as_of)
        log.info("Planning. The first plan after an install takes longer, since it compiles the simulator.")
        result = plan_day(engine, settings, date, as_of=night_run, progress=progress)
        night = result.published

        surprise = None
        if night.traits.has_tasks:
            _play_the_morning(engine, settings, night, noon)
            surprise = surprise_at_noon(city, _expected_levels(night, noon))
            write_status(surprise.levels, noon - STATUS_AGE, folder / "status-noon.csv")
            load_status(engine, settings, folder / "status-noon.csv", at=noon - STATUS_AGE)
            result = replan(engine, settings, noon)

        news = news_of(engine, result)
        report = write_report(engine, settings, date)
        crew_pages = write_crew_pages(engine, settings)
        links = issue_links(engine, settings, noon)
    return Demo(night, surprise, news.published, news.changes, report, crew_pages, settings_file, links)


def _play_the_morning(engine: Engine, settings: Settings, night: PublishedPlan, noon: dt.datetime) -> None:
    """Load a morning that went as planned: the last hours' statuses, and a report of each task that has ended."""
    for hour in HOURS_COUNTED:
        moment = noon.replace(hour=hour)
        file = settings.folder / f"status-{hour:02}.csv"
        write_status(_expected_levels(night, moment), moment, file)
        load_status(engine, settings, file, at=moment)
    reports = [
        {
            "at": night.day.at(task.ends),
            "event": "done",
            "name": task.staff[0],
            "author": task.staff[0],
            "station_id": task.destination,
            "task_id": task.id,
            "load": None if task.expected_load is None else round(task.expected_load),
        }
        for task in night.proposal.plan.tasks
        if task.staff and night.day.at(task.ends) < noon
    ]
    load_events(engine, settings, [reports])


def _invent_city(night_run: dt.datetime, noon: dt.datetime) -> City:
    """A city whose trips reach until `noon`, and whose vehicles were counted just before the night's run."""
    city = generate_city(last_day=noon.date())
    trips = city.trips[city.trips["ended_at"] < noon]
    positions = replace(city.positions, as_of=night_run - STATUS_AGE)
    return replace(city, trips=trips, positions=positions)


def _next_working_day(today: dt.date) -> dt.date:
    """The first weekday after today. The city's weekends are too quiet to show much."""
    date = today + ONE_DAY
    while date.weekday() > calendar.FRIDAY:
        date += ONE_DAY
    return date


def _expected_levels(night: PublishedPlan, moment: dt.datetime) -> dict[str, int]:
    """The plan's forecast of each station's level, in whole vehicles. `moment` must be on the hour."""
    minute = night.day.minute_of(moment)
    targets = [target for target in night.proposal.targets if target.minute == minute]
    hundredths = np.array([round(100 * target.expected) for target in targets])
    vehicles = round(int(hundredths.sum()) / 100)
    levels = apportion(vehicles, hundredths)
    return {target.station: int(level) for target, level in zip(targets, levels, strict=True)}


def _settings_of(city: City, mode: Mode, noon: dt.datetime) -> dict[str, object]:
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
        "server.rehearse_from": noon.replace(tzinfo=None),
    }


def _prepare_folder(folder: Path) -> None:
    """Make the folder, or clear an earlier demo out of it. A folder that holds anything else is refused."""
    try:
        if (folder / MARKER).is_file():
            _remove_earlier_demo(folder)
        elif folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} holds files that are not the demo's. Name a new folder with --folder.")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / MARKER).write_text(MARKER_TEXT, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder with --folder.") from None


def _remove_earlier_demo(folder: Path) -> None:
    """Delete its database, reports and settings, unless another command is using them."""
    server = EmbeddedServer(folder.absolute() / EMBEDDED_FOLDER)
    server.release()
    if server.is_running():
        raise InputError(f"Another command is using the demo in {folder}. Wait for it, or use --folder.")
    shutil.rmtree(folder / EMBEDDED_FOLDER, ignore_errors=True)
    shutil.rmtree(folder / "reports", ignore_errors=True)
    for name in (FILE_NAME, NOTE_FILE):
        (folder / name).unlink(missing_ok=True)
