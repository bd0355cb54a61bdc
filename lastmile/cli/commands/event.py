"""`lastmile event`."""

import logging
from typing import Annotated

import typer

from lastmile.cli.options import ConfigOption, JsonOption, read_settings
from lastmile.cli.output import print_json, print_text

KINDS = "done, skipped, position, off_duty, on_duty, closed, avoid, visit or cancel."

log = logging.getLogger(__name__)


def register(app: typer.Typer) -> None:
    app.command(epilog='Example: lastmile event avoid --station "Market Square" --until 18:00')(event)


def event(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=KINDS)],
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help='A person, or a vehicle: "van 1".')] = None,
    station: Annotated[
        str | None, typer.Option("--station", "--station-id", metavar="STATION", help="Its id or its name.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="When it ends, such as 18:00.")] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="When it happened or begins; else now.")] = None,
    load: Annotated[int | None, typer.Option(metavar="N", help="The usable vehicles in the van.")] = None,
    broken: Annotated[int | None, typer.Option(metavar="N", help="The broken vehicles in the van.")] = None,
    batteries: Annotated[int | None, typer.Option(metavar="N", help="The batteries in the van.")] = None,
    target: Annotated[int | None, typer.Option(metavar="N", help="The vehicles that a visit should leave.")] = None,
    task_id: Annotated[str | None, typer.Option(metavar="ID", help="The task that was done or skipped.")] = None,
    cancels: Annotated[str | None, typer.Option(metavar="ID", help="The event to withdraw.")] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Free text.")] = None,
    author: Annotated[str | None, typer.Option(metavar="NAME", help="Who says so.")] = None,
    event_id: Annotated[
        str | None, typer.Option(metavar="ID", help="An id of your choice, which makes a repeat harmless.")
    ] = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Record a crew's report or a dispatcher's order, and print its id. The next re-plan acts on it."""
    from lastmile.pipeline.load.events import add_event
    from lastmile.store.database import open_database

    values = {
        "event": kind,
        "name": name,
        "station_id": station,
        "until": until,
        "at": at,
        "load": load,
        "broken": broken,
        "batteries": batteries,
        "target": target,
        "task_id": task_id,
        "cancels": cancels,
        "note": note,
        "author": author,
        "event_id": event_id,
    }
    settings = read_settings(config)
    with open_database(settings) as engine:
        receipt = add_event(engine, settings, values)
    if not receipt.is_new:
        log.info("This event was stored before.")
    if as_json:
        print_json({"event_id": receipt.id, "is_new": receipt.is_new})
    else:
        print_text(f"{receipt.id}")
