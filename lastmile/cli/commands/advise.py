"""`lastmile advise docks` and `lastmile advise fleet`."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lastmile.cli.options import ConfigOption, JsonOption, PageOption, date_option, read_settings
from lastmile.cli.output import print_json, print_table, print_text, progress

if TYPE_CHECKING:
    from lastmile.domain.advice_results import Advice
    from lastmile.settings import Settings

MOST_MOVES_LISTED = 10

DateOption = Annotated[dt.date, date_option("--date", "Advise from what was known by this day.")]


def register(app: typer.Typer) -> None:
    advise = typer.Typer(help="Advise on docks or on the fleet. Nothing is stored.", no_args_is_help=True)
    advise.command(epilog="Example: lastmile advise docks --date 2026-03-09 --move 20")(docks)
    advise.command(epilog="Example: lastmile advise fleet --date 2026-03-09")(fleet)
    app.add_typer(advise, name="advise", epilog="Example: lastmile advise docks --date 2026-03-09 --move 20")


def docks(
    date: DateOption,
    move: Annotated[int, typer.Option(metavar="N", help="Move at most N docks between stations.")] = 0,
    add: Annotated[int, typer.Option(metavar="N", help="Add at most N new docks.")] = 0,
    remove: Annotated[int, typer.Option(metavar="N", help="Take away the N docks that are missed least.")] = 0,
    output: PageOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Say which stations should have more docks, and which fewer."""
    from lastmile.pipeline.evaluate.advise import advise_docks
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine, progress("Trying docks") as report:
        advice = advise_docks(engine, settings, date, move=move, add=add, remove=remove, progress=report)
    _write_and_print(settings, advice, output, as_json)


def fleet(
    date: DateOption,
    vehicle_cost: Annotated[float, typer.Option(metavar="AMOUNT", help="What one vehicle costs a day.")] = 0,
    output: PageOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Give the failures against the number of vehicles, and the best number."""
    from lastmile.pipeline.evaluate.advise import advise_fleet
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine, progress("Trying fleets") as report:
        advice = advise_fleet(engine, settings, date, vehicle_cost=vehicle_cost, progress=report)
    _write_and_print(settings, advice, output, as_json)


def _write_and_print(settings: "Settings", advice: "Advice", output: Path | None, as_json: bool) -> None:
    from lastmile.cli.plan_text import print_paragraph
    from lastmile.domain.advice_results import DockAdvice
    from lastmile.pipeline.evaluate.advise import write_advice
    from lastmile.report.pages.advice import advice_as_json, verdict, with_interval
    from lastmile.report.terms import DisplayTerms
    from lastmile.report.wording import names_of, percent

    page, file = write_advice(settings, advice, output)
    if as_json:
        print_json(advice_as_json(advice) | {"page": str(page), "file": file and str(file)})
        return
    print_paragraph("", " ".join(verdict(advice, DisplayTerms.of_tables(dict(settings)))))
    if isinstance(advice, DockAdvice) and advice.moves:
        names = names_of(advice.stations)
        moves = [
            (names.get(move.origin or "", "-"), names.get(move.destination or "", "-"), move.docks)
            for move in advice.moves[:MOST_MOVES_LISTED]
        ]
        print_table("The best moves", ["From", "To", "Docks"], moves, text_columns=2)
    points = [
        (number, percent(point.failures, point.requests), with_interval(point.failures_saved))
        for number, point in advice.curve.items()
    ]
    along = "Docks changed" if isinstance(advice, DockAdvice) else "Fleet"
    print_table("On the days that the advice did not see", [along, "Fail", "Saved a day"], points, text_columns=0)
    print_text(f"\nPage: {page}" + (f"\nFor `lastmile backtest --advice`: {file}" if file else ""))
