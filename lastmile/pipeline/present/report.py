"""Writing a day's report."""

import datetime as dt
from pathlib import Path

from sqlalchemy import Engine

from lastmile.pipeline.present.files import write_page
from lastmile.pipeline.present.show import read_as_it_stands, read_duty_events
from lastmile.report.pages.plan import plan_page
from lastmile.settings import Settings
from lastmile.store.locks import lock_transaction
from lastmile.store.plans.outcomes import outcomes_of_version
from lastmile.store.plans.versions import current_version

REMEDY = "Make that folder writable, or name another file with `lastmile report --output`."


def report_file(settings: Settings, date: dt.date, version: int | None = None) -> Path:
    """Where a report goes unless another file is named."""
    return settings.folder / "reports" / (f"{date}.html" if version is None else f"{date}-v{version}.html")


def write_report(
    engine: Engine,
    settings: Settings,
    date: dt.date,
    output: Path | None = None,
    *,
    version: int | None = None,
    moment: dt.datetime | None = None,
) -> Path:
    """Write the named version of the day's plan, else the current one, with its outcome if it has been scored."""
    if output is None:
        output = report_file(settings, date, version)
    with engine.begin() as connection:
        # Writers take turns, so that one who read earlier cannot write later.
        lock_transaction(connection, f"report {output}")
        published = read_as_it_stands(connection, date, version, moment)
        outcomes = outcomes_of_version(connection, date, published.night_version)
        duty_events = read_duty_events(connection, published, moment)
        page = plan_page(published, outcomes, current_version(connection, date), duty_events)
        return write_page(output, page, REMEDY)
