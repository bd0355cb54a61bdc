"""`lastmile replan`."""

import datetime as dt
import logging
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lastmile.cli.options import (
    ConfigOption,
    JsonOption,
    SeedOption,
    TimeLimitOption,
    date_option,
    parse_time,
    read_settings,
)
from lastmile.cli.output import print_text

if TYPE_CHECKING:
    from lastmile.domain.publication import PublishedPlan
    from lastmile.report.route_changes import RouteChange

log = logging.getLogger(__name__)

AtOption = Annotated[
    dt.datetime | None,
    typer.Option(parser=parse_time, metavar="TIME", help="Plan from the last status before then; else now."),
]
CrewsOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table of name, station_id, free_at and load. Others have followed the plan."),
]
DayOption = Annotated[dt.date | None, date_option("--date", "The service day, where two days' shifts overlap.")]


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile replan --crews crews.csv")(replan)


def replan(
    at: AtOption = None,
    crews: CrewsOption = None,
    date: DayOption = None,
    time_limit: TimeLimitOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Plan the rest of the running day from the last status, and publish it if it changes anything."""
    from lastmile.cli.plan_text import print_plan
    from lastmile.ingest.records.crews import read_crews
    from lastmile.pipeline.operate.dispatch import notify_of_changes, route_changes_of
    from lastmile.pipeline.operate.notify import notify
    from lastmile.pipeline.plan.replan import replan
    from lastmile.pipeline.present.crew_pages import write_crew_pages
    from lastmile.store.database import open_database

    settings = read_settings(config)
    crew_reports = read_crews(crews, settings) if crews else []
    with open_database(settings) as engine:
        result = replan(engine, settings, at, date=date, crews=crew_reports, time_limit=time_limit, seed=seed)
        published = result.published
        changes = route_changes_of(engine, published) if result.is_new else []
        if as_json:
            print_plan(published, as_json)
        elif result.is_new:
            _print_what_changed(published, changes)
        if not result.is_new:
            tell = log.info if as_json else print_text
            tell(f"No change is worth making, so version {published.version} stays in force.")
        try:
            pages = write_crew_pages(engine, settings, published.provenance.decided_at)
        finally:
            # The new version is in force even if its pages cannot be written.
            webhook_url = os.environ.get("LASTMILE_NOTIFY_URL")
            if webhook_url:
                notify_of_changes(settings, published, changes, partial(notify, webhook_url))
    if pages and not as_json:
        print_text(f"Crews' pages: {pages[0].parent}")


def _print_what_changed(published: "PublishedPlan", changes: "list[RouteChange]") -> None:
    from lastmile.cli.plan_text import MOST_LINES_OF_A_BRIEF_WARNING, print_changes, print_warnings

    print_changes(published, changes)
    print_warnings(published, MOST_LINES_OF_A_BRIEF_WARNING)
    print_text(f"\nRun sheets: `lastmile show {published.day.date}`.")
