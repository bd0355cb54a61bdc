"""`lastmile travel-times`."""

import datetime as dt
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from lastmile.cli.options import ConfigOption, JsonOption, date_option, read_settings
from lastmile.cli.output import print_json, print_text, progress

if TYPE_CHECKING:
    from lastmile.pipeline.plan.travel import Refresh


def register(app: typer.Typer) -> None:
    app.command("travel-times", epilog="Example: lastmile travel-times --dry-run")(travel_times)


def travel_times(
    date: Annotated[dt.date | None, date_option("--date", "The day to prepare for; else the next to open.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count requests and billable elements.")] = False,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Fetch the driving times that are missing or stale."""
    from lastmile.pipeline.plan.travel import refresh_travel_times
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine, progress("Requests") as on_progress:
        refresh = refresh_travel_times(engine, settings, date=date, dry_run=dry_run, progress=on_progress)
    if as_json:
        print_json(asdict(refresh) | {"date": refresh.date.isoformat()})
    else:
        print_text(_describe(refresh))


def _describe(refresh: "Refresh") -> str:
    pairs = ", ".join(f"{count:,} {source}" for source, count in refresh.pairs_by_source.items()) or "none"
    sent = "Would send" if refresh.dry_run else "Sent"
    return (
        f"Travel times for {refresh.date} from provider {refresh.provider}\n"
        f"{sent} {refresh.requests:,} requests with {refresh.billable_elements:,} billable elements.\n"
        f"Pairs by source: {pairs}."
    )
