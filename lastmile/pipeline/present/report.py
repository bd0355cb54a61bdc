"""Writing a day's report."""

import datetime as dt
from pathlib import Path

from sqlalchemy import Engine

from lastmile.pipeline.present.files import write_page
from lastmile.pipeline.present.show import published_plan
from lastmile.report.pages.plan import plan_page
from lastmile.settings import Settings
from lastmile.store.plans.outcomes import outcomes_of_version
from lastmile.store.plans.versions import current_version


def write_report(
    engine: Engine, settings: Settings, date: dt.date, output: Path | None = None, *, version: int | None = None
) -> Path:
    """Write the named version of the day's plan, else the current one, with its outcome if it has been scored."""
    published = published_plan(engine, date, version)
    with engine.connect() as connection:
        outcomes = outcomes_of_version(connection, date, published.night_version)
        current = current_version(connection, date)
    if output is None:
        name = f"{date}.html" if version is None else f"{date}-v{version}.html"
        output = settings.folder / "reports" / name
    return write_page(output, plan_page(published, outcomes, current))
