"""Writing each person's page, under a name that stays the same from day to day."""

import datetime as dt
import hashlib
import re
import unicodedata
from collections import defaultdict
from pathlib import Path

from sqlalchemy import Connection, Engine

from lastmile.domain.plan import is_a_letter
from lastmile.domain.publication import PublishedPlan
from lastmile.pipeline.present.files import write_page
from lastmile.pipeline.present.live import plans_after
from lastmile.pipeline.present.show import read_duty_events
from lastmile.report.pages.crew import crew_page, name_on_page
from lastmile.report.run_sheets import RunSheet, run_sheets
from lastmile.settings import Settings
from lastmile.settings.relocation import LONGEST_NAME
from lastmile.store.locks import lock_transaction
from lastmile.store.plans.task_states import as_it_stands

DIGEST_LENGTH = 8
REMEDY = "The plan is published all the same. Make that folder writable."


def crew_folder(settings: Settings) -> Path:
    """Where the crews' pages are written."""
    return settings.folder / "reports" / "crews"


def page_file_name(name: str) -> str:
    """A.html for a letter, and early-driver-1a2b3c4d.html for any other name.

    The digest tells apart names that differ only in case, or in characters that a file's name or an address avoids.
    """
    if is_a_letter(name):
        return f"{name}.html"
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    words = re.findall(r"[a-z0-9]+", plain[:LONGEST_NAME])
    digest = hashlib.sha256(name.encode()).hexdigest()[:DIGEST_LENGTH]
    return "-".join([*words, digest]) + ".html"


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
        plans = plans_after(connection, moment)
        if trial_at and not plans:
            moment = trial_at.astimezone(settings.zone)
            plans = plans_after(connection, moment)
        shifts = _shifts_by_name(connection, plans, moment)
        # Whoever has a page and no shift must not go on seeing an old route.
        names_with_a_page = {name for file in folder.glob("*.html") if (name := _owner_of(file))}
        files = []
        for name in sorted(shifts.keys() | names_with_a_page):
            page = crew_page(name, shifts.get(name, []), now)
            files.append(write_page(folder / page_file_name(name), page, REMEDY))
        return files


def _shifts_by_name(
    connection: Connection, plans: list[PublishedPlan], moment: dt.datetime
) -> dict[str, list[tuple[PublishedPlan, RunSheet]]]:
    """Each worker's shifts that end after `moment`, as the plan and the worker's sheet in it."""
    shifts = defaultdict(list)
    for published in plans:
        # A version that was made for a later time takes the tasks before then as done.
        shown_at = max(moment, published.provenance.decided_at or moment)
        duty_events = read_duty_events(connection, published, shown_at)
        for sheet in run_sheets(as_it_stands(connection, published, shown_at), duty_events):
            if sheet.worker and sheet.worker.end > published.day.minute_of(moment):
                shifts[sheet.worker.name].append((published, sheet))
    return shifts


def _owner_of(file: Path) -> str | None:
    """The person whose page a file is. Other files in the folder are the operator's own."""
    if is_a_letter(file.stem):
        return file.stem
    try:
        name = name_on_page(file.read_text(encoding="utf-8", errors="replace"))
    except OSError:
        return None
    return name if name and page_file_name(name) == file.name else None
