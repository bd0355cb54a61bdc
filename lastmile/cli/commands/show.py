"""`show`, `report` and `export`: reading what was published."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from lastmile.cli.options import ConfigOption, JsonOption, date_option, parse_date, read_settings
from lastmile.cli.output import encode_standard_output, print_json, print_text, write_out
from lastmile.domain.text import printable
from lastmile.errors import InputError

DayArgument = Annotated[dt.date, typer.Argument(parser=parse_date, metavar="YYYY-MM-DD", help="The service day.")]
VersionOption = Annotated[
    int | None, typer.Option("--version", min=1, metavar="N", help="Another version of the day's plan.")
]


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile show 2027-03-01")(show)
    app.command(epilog="Example: lastmile report 2027-03-01 --output tomorrow.html")(report)
    app.command(epilog="Example: lastmile export plan_tasks --date 2027-03-01 > tasks.csv")(export)


def show(
    date: DayArgument, version: VersionOption = None, as_json: JsonOption = False, config: ConfigOption = None
) -> None:
    """Print a day's published plan, with its run sheets."""
    from lastmile.cli.plan_text import print_plan, print_whole_plan
    from lastmile.pipeline.present.show import plan_with_duty_events
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine:
        published, duty_events = plan_with_duty_events(engine, date, version)
    if as_json:
        print_plan(published, as_json)
    else:
        print_whole_plan(published, duty_events)


def report(
    date: DayArgument,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Else reports/YYYY-MM-DD.html beside the settings.")
    ] = None,
    version: VersionOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Write a day's plan as one HTML file, and print its path."""
    from lastmile.pipeline.present.report import write_report
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine:
        path = write_report(engine, settings, date, output, version=version)
    if as_json:
        print_json({"path": str(path)})
    else:
        print_text(str(path))


def export(
    view: Annotated[str, typer.Argument(metavar="VIEW", help="A view of the schema lastmile, such as plan_tasks.")],
    date: Annotated[dt.date | None, date_option("--date", "Only this day's rows.")] = None,
    as_geojson: Annotated[
        bool, typer.Option("--geojson", help="With the view plans and --date: that plan's stations and moves.")
    ] = False,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Print a view as CSV, or a plan as GeoJSON."""
    from lastmile.pipeline.present.export import export_plan, export_view
    from lastmile.store.database import open_database

    if as_geojson and (view != "plans" or date is None):
        raise InputError("GeoJSON holds one day's plan. Run `lastmile export plans --date YYYY-MM-DD --geojson`.")
    encode_standard_output("utf-8")
    settings = read_settings(config)
    with open_database(settings) as engine:
        if as_geojson and date:
            print_json(export_plan(engine, date))
        else:
            export_view(engine, settings, view, _write_printable, date=date, as_json=as_json)


def _write_printable(text: str) -> None:
    write_out(printable(text))
