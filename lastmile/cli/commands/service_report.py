"""`lastmile service-report`."""

import typer

from lastmile.cli.options import ConfigOption, FirstDayOption, JsonOption, LastDayOption, PageOption, read_settings
from lastmile.cli.output import print_json, print_text


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile service-report --from 2026-03-01 --to 2026-03-31")(service_report)


def service_report(
    first: FirstDayOption,
    last: LastDayOption,
    output: PageOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Write what really happened, for the city: a page and CSV files."""
    from lastmile.pipeline.present.service_report import read_service_report, write_service_report
    from lastmile.report.pages.service import service_as_json
    from lastmile.report.wording import figure, percent
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine:
        report = read_service_report(engine, settings, first, last)
    page, *files = write_service_report(settings, report, output)
    result = service_as_json(report, settings.zone)
    if as_json:
        print_json(result | {"page": str(page), "files": list(map(str, files))})
        return
    totals = result["totals"]
    print_text(f"{totals['trips']:,} trips from {report.first} to {report.last}.")
    if totals["availability"] is not None:
        print_text(f"Stations had a vehicle and a space {percent(totals['availability'], 1)} of the time.")
    if report.rules:
        print_text(f"They were in breach for {figure(totals['breach_hours'])} hours.")
    print_text(f"The feed was silent for {percent(totals['silent_share'], 1)} of the service hours.")
    print_text(f"Page: {page}" + (f"\nBeside it are {len(files)} CSV files." if files else ""))
