"""`lastmile rates` and `lastmile plan`."""

import datetime as dt
import logging
from enum import StrEnum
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
from lastmile.errors import InputError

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
    """Plan a day and publish the plan. Travel times and rates are brought up to date first."""
    from lastmile.cli.plan_text import print_plan
    from lastmile.pipeline.calendar import next_opening_day
    from lastmile.pipeline.plan.day import plan_day
    from lastmile.pipeline.present.crew_pages import write_crew_pages
    from lastmile.store.database import open_database

    settings = read_settings(config)
    as_of = with_default_zone(as_of, settings.zone)
    if date is None:
        # Looking from an instant earlier lets a day be planned as of the very moment at which it opens.
        moment = as_of - dt.timedelta.resolution if as_of else dt.datetime.now(dt.UTC)
        date = next_opening_day(settings, moment)
    with open_database(settings) as engine, progress(f"Planning {date}") as on_progress:
        result = plan_day(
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
        try:
            write_crew_pages(engine, settings, result.published.provenance.decided_at)
        except InputError as error:
            # Whoever plans by hand may have no use for the pages.
            log.warning("%s", error)
    if not result.is_new:
        log.info("Nothing has changed since version %d. To plan again anyway, add --force.", result.published.version)
    print_plan(result.published, as_json)
