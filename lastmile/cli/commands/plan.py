"""`lastmile rates` and `lastmile plan`."""

import datetime as dt
import logging
from enum import StrEnum
from functools import partial
from typing import Annotated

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
from lastmile.cli.output import print_json, print_text, progress

log = logging.getLogger(__name__)


class MethodChoice(StrEnum):
    SEARCH = "search"
    MILP = "milp"


DayOption = Annotated[dt.date | None, date_option("--date", "The service day; else the one that opens next.")]
MethodOption = Annotated[
    MethodChoice, typer.Option(help="search: the best plan over many possible days. milp: the paper's, for one.")
]
AsOfOption = Annotated[
    dt.datetime | None,
    typer.Option(
        parser=parse_time,
        metavar="TIME",
        help="Plan from what was known then; else now, or the opening if that is past.",
    ),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Plan again although no input has changed.")]


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile rates --date 2027-03-01")(rates)
    app.command(epilog="Example: lastmile plan --date 2027-03-01")(plan)


def rates(date: DayOption = None, as_json: JsonOption = False, config: ConfigOption = None) -> None:
    """Estimate a day's hourly origin-destination rates, for the view od_rates."""
    from lastmile.pipeline.calendar import next_opening_day
    from lastmile.pipeline.plan.rates import estimate_rates
    from lastmile.store.database import open_database

    settings = read_settings(config)
    date = date or next_opening_day(settings, dt.datetime.now(dt.UTC))
    with open_database(settings) as engine:
        demand = estimate_rates(engine, settings, date)
    for warning in demand.warnings:
        log.warning("%s", warning)
    basis = demand.basis
    if as_json:
        print_json({"date": date.isoformat(), **basis, "warnings": demand.warnings})
    else:
        print_text(
            f"{date}: {basis['expected_trips']:,.0f} requests expected, from {basis['days']} days of type "
            f"{basis['day_type']} between {basis['first_day']} and {basis['last_day']}.\nAssumed: {basis['assumed']}"
        )


def plan(
    date: DayOption = None,
    as_of: AsOfOption = None,
    force: ForceOption = False,
    method: MethodOption = MethodChoice.SEARCH,
    time_limit: TimeLimitOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Plan a day and publish the plan. Travel times and rates are brought up to date first.

    A day whose crews have set to work is re-planned from where they are.
    """
    from lastmile.cli.plan_text import print_changes, print_new_version, print_plan
    from lastmile.pipeline.calendar import next_opening_day
    from lastmile.pipeline.operate.announce import plan_and_announce
    from lastmile.pipeline.operate.notify import notify_from_a_command
    from lastmile.pipeline.plan.day import plan_day
    from lastmile.pipeline.plan.in_force import is_under_way
    from lastmile.store.database import open_database

    settings = read_settings(config)
    as_of = with_default_zone(as_of, settings.zone)
    if date is None:
        # Looking from an instant earlier lets a day be planned as of the very moment at which it opens.
        moment = as_of - dt.timedelta.resolution if as_of else dt.datetime.now(dt.UTC)
        date = next_opening_day(settings, moment)
    with open_database(settings) as engine, progress(f"Planning {date}") as on_progress:
        run = partial(
            plan_day,
            engine,
            settings,
            date,
            as_of=as_of,
            force=force,
            method=method.value,
            time_limit=time_limit,
            seed=seed,
            progress=on_progress,
        )
        send = partial(notify_from_a_command, settings)
        *night_shifts, news = plan_and_announce(engine, settings, date, run, send, as_of)
    for night_shift in night_shifts:
        log.info("The night shift of %s was re-planned too.", night_shift.published.day.date)
        if night_shift.published.revision and not as_json:
            print_changes(night_shift.published, night_shift.changes)
            print_text("")
    if news.is_new:
        print_new_version(news.published, news.changes, as_json)
        return
    version = news.published.version
    if is_under_way(news.published, as_of or dt.datetime.now(dt.UTC)):
        log.info("%s is under way, and no change is worth making, so version %d stays in force.", date, version)
    else:
        log.info("Nothing has changed since version %d. To plan again anyway, add --force.", version)
    print_plan(news.published, as_json)
