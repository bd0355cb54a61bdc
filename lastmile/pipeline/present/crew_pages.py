"""Writing each person's page, under a name that stays the same from day to day."""

import datetime as dt
from collections import defaultdict
from pathlib import Path

from sqlalchemy import Connection, Engine

from lastmile.domain.publication import PublishedPlan
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.present.files import write_page
from lastmile.report.pages.crew import crew_page
from lastmile.report.run_sheets import RunSheet, run_sheets
from lastmile.settings import Settings
from lastmile.store.locks import lock_transaction
from lastmile.store.plans.versions import days_spanning, read_plan

DAYS_BACK = 2
DAYS_AHEAD = 7
REMEDY = "The plan is published all the same. Make that folder writable."


def crew_folder(settings: Settings) -> Path:
    """Where the crews' pages are written."""
    return settings.folder / "reports" / "crews"


def write_crew_pages(engine: Engine, settings: Settings, trial_at: dt.datetime | None = None) -> list[Path]:
    """Write each person's page with their shifts that are not over, and return the files.

    `trial_at` is the decision time of a plan that may have been made for a past day, to try things out. If no plan
    reaches the present, the pages show the shifts after that time.
    """
    now = dt.datetime.now(settings.zone)
    folder = crew_folder(settings)
    with engine.begin() as connection:
        # Writers take turns, so that one who read earlier cannot write later.
        lock_transaction(connection, "crew pages")
        moment = now
        plans = _plans_after(connection, moment)
        if trial_at and not plans:
            moment = trial_at.astimezone(settings.zone)
            plans = _plans_after(connection, moment)
        shifts = _shifts_by_name(plans, moment)
        # Whoever has a page and no shift must not go on seeing an old route.
        names_with_a_page = {file.stem for file in folder.glob("*.html") if _is_a_worker_name(file.stem)}
        files = []
        for name in sorted(shifts.keys() | names_with_a_page):
            page = crew_page(name, shifts.get(name, []), now)
            files.append(write_page(folder / f"{name}.html", page, REMEDY))
        return files


def _plans_after(connection: Connection, moment: dt.datetime) -> list[PublishedPlan]:
    """The current plans that are not over at `moment`, up to a week ahead. What-ifs are not for crews."""
    first = moment.date() - DAYS_BACK * ONE_DAY
    last = moment.date() + DAYS_AHEAD * ONE_DAY
    plans = [read_plan(connection, date) for date in days_spanning(connection, first, last, moment)]
    return [published for published in plans if published and published.provenance.purpose != "what-if"]


def _shifts_by_name(plans: list[PublishedPlan], moment: dt.datetime) -> dict[str, list[tuple[PublishedPlan, RunSheet]]]:
    """Each worker's shifts that end after `moment`, as the plan and the worker's sheet in it."""
    shifts = defaultdict(list)
    for published in plans:
        for sheet in run_sheets(published):
            if sheet.worker and sheet.worker.end > published.day.minute_of(moment):
                shifts[sheet.worker.name].append((published, sheet))
    return shifts


def _is_a_worker_name(stem: str) -> bool:
    """Workers are named by capital letters. Other files in the folder are the operator's own."""
    return len(stem) <= 2 and stem.isascii() and stem.isalpha() and stem.isupper()
