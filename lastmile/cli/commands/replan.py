"""`lastmile replan` and `lastmile restore`."""

import datetime as dt
import logging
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
    with_default_zone,
)
from lastmile.cli.output import print_text

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from lastmile.pipeline.operate.announce import News
    from lastmile.settings import Settings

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
RestoredDayOption = Annotated[dt.date, date_option("--date", "The service day.")]
VersionOption = Annotated[
    int | None,
    typer.Option("--version", min=1, max=2**31 - 1, metavar="N", help="Else the one before the current one."),
]
FromOption = Annotated[
    dt.datetime | None,
    typer.Option(parser=parse_time, metavar="TIME", help="When the crews of a running day go back to it; else now."),
]


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile replan --crews crews.csv")(replan)
    app.command(epilog="Example: lastmile restore --date 2027-03-01 --version 2")(restore)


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
    from lastmile.ingest.records.crews import read_crews
    from lastmile.pipeline.operate.announce import news_of
    from lastmile.pipeline.plan.replan import replan
    from lastmile.store.database import open_database

    settings = read_settings(config)
    at = with_default_zone(at, settings.zone)
    moment = at or dt.datetime.now(settings.zone)
    crew_reports = read_crews(crews, settings, moment) if crews else []
    with open_database(settings) as engine:
        result = replan(engine, settings, at, date=date, crews=crew_reports, time_limit=time_limit, seed=seed)
        news = news_of(engine, result, moment)
        _announce_and_print(engine, settings, news, at, as_json, if_unchanged="No change is worth making")


def restore(
    date: RestoredDayOption,
    version: VersionOption = None,
    at: FromOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Put an earlier version of a day's plan back in force. What the crews have done stays."""
    from lastmile.pipeline.operate.announce import news_of
    from lastmile.pipeline.plan.restore import restore
    from lastmile.store.database import open_database

    settings = read_settings(config)
    at = with_default_zone(at, settings.zone)
    with open_database(settings) as engine:
        news = news_of(engine, restore(engine, settings, date, version, at), at)
        _announce_and_print(engine, settings, news, at, as_json, if_unchanged="The crews have those routes already")


def _announce_and_print(
    engine: "Engine", settings: "Settings", news: "News", at: dt.datetime | None, as_json: bool, *, if_unchanged: str
) -> None:
    """Printing comes last, since a reader such as `head` may close the pipe and so end the command."""
    from lastmile.cli.plan_text import print_new_version, print_plan
    from lastmile.pipeline.operate.announce import announce
    from lastmile.pipeline.operate.notify import notify_from_a_command

    unchanged = f"{if_unchanged}, so version {news.published.version} stays in force."
    try:
        pages = announce(engine, settings, [news], partial(notify_from_a_command, settings), at)
    finally:
        # The dispatcher needs the calls all the more if a page cannot be written.
        if news.is_new:
            print_new_version(news.published, news.changes, as_json)
        elif as_json:
            log.info("%s", unchanged)
            print_plan(news.published, as_json)
        else:
            print_text(unchanged)
    if pages and not as_json:
        print_text(f"Crews' pages: {pages[0].parent}")
