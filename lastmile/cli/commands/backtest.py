"""`lastmile backtest`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lastmile.cli.commands.backfill import WorkersOption
from lastmile.cli.options import ConfigOption, FirstDayOption, JsonOption, LastDayOption, read_settings
from lastmile.cli.output import print_json, print_table, print_text, progress

if TYPE_CHECKING:
    from lastmile.pipeline.evaluate.backtest import Backtest
    from lastmile.settings import Settings

SolverTimeOption = Annotated[
    float, typer.Option("--time-limit", metavar="S", help="Seconds for each run of the paper's method; a day has two.")
]
OutputOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The HTML page; else in reports/ beside the settings.")
]
ContinuousOption = Annotated[
    bool, typer.Option("--continuous", help="Play the days one after another, with no reset at night.")
]
ReplanOption = Annotated[int | None, typer.Option(metavar="MINUTES", help="With --continuous: re-plan this often.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A what-if beside the present settings. May be repeated."),
]


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile backtest --from 2026-03-02 --to 2026-03-08")(backtest)


def backtest(
    first: FirstDayOption,
    last: LastDayOption,
    continuous: ContinuousOption = False,
    replan_every: ReplanOption = None,
    changes: SetOption = None,
    time_limit: SolverTimeOption = 10,
    workers: WorkersOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Replay recorded days against their plans and against baselines. No plan is replaced."""
    from lastmile.pipeline.evaluate.backtest import backtest, write_backtest_page
    from lastmile.store.database import open_database

    settings = read_settings(config)
    if continuous or changes or replan_every is not None:
        from lastmile.cli.backtest_text import print_trial_json, print_trial_text
        from lastmile.pipeline.evaluate.backtest_days import run_trial, write_trial_page
        from lastmile.report.terms import Terms

        with open_database(settings) as engine, progress("Planning days") as report:
            trial = run_trial(
                engine,
                settings,
                first,
                last,
                continuous=continuous,
                replan_every=replan_every,
                changes=changes or (),
                threads=workers,
                progress=report,
            )
        page = write_trial_page(settings, trial, output)
        if as_json:
            print_trial_json(trial, page)
        else:
            print_trial_text(trial, page, Terms.of_tables(dict(settings)))
        return
    with open_database(settings) as engine, progress("Backtesting days") as report:
        result = backtest(engine, settings, first, last, time_limit=time_limit, workers=workers, progress=report)
    if result.outcomes:
        page = write_backtest_page(settings, result, output)
        if as_json:
            _print_as_json(result, page)
        else:
            _print_as_table(result, page, settings)
    result.raise_for_failures()


def _print_as_json(result: "Backtest", page: Path) -> None:
    from lastmile.report.backtest_totals import forecast_error, policy_totals

    error = forecast_error(result.outcomes)
    print_json(
        {
            "policies": [
                asdict(total) | {"lost_share": total.lost_share, "failed_share": total.failed_share}
                for total in policy_totals(result.outcomes)
            ],
            "caveats": result.caveats,
            "forecast_error": error and asdict(error),
            "days": {str(date): [asdict(outcome) for outcome in day] for date, day in result.outcomes.items()},
            "without_trips": [str(date) for date in result.without_trips],
            "failed": {str(date): str(reason) for date, reason in result.failed.items()},
            "page": str(page),
        }
    )


def _print_as_table(result: "Backtest", page: Path, settings: "Settings") -> None:
    from lastmile.cli.plan_text import print_paragraph
    from lastmile.report.backtest_totals import distinct_totals, forecast_error
    from lastmile.report.terms import Terms
    from lastmile.report.wording import counted, figure, percent

    terms = Terms.of_tables(dict(settings))
    totals = distinct_totals(result.outcomes, terms)
    counts = {"Lost": "lost", "Diverted": "diverted"}
    if not terms.diverts:
        counts = {"Lost": "lost", f"No {terms.vehicle}": "lost_no_vehicle", "No space": "lost_no_space"}
    rows = []
    for total in totals:
        shares = (getattr(total, field) for field in counts.values())
        row = [total.name(terms), *("" if count is None else percent(count, total.requests) for count in shares)]
        rows.append(row + [figure(total.daily_profit)] * terms.shows_profit)
    title = f"{counted(len(result.outcomes), 'day')} with {counted(totals[0].requests, 'recorded request')}"
    print_table(title, ["", *counts, *[terms.in_currency("Profit a day")] * terms.shows_profit], rows)
    print_text("")
    if terms.shows_profit and (bound := totals[-1].daily_profit_bound) is not None:
        print_text(f"Even with hindsight, the paper's method earns at most {figure(bound)} a day.")
    for caveat in result.caveats:
        print_paragraph("", caveat)
    if error := forecast_error(result.outcomes):
        print_text(f"Forecast error of a day's requests: {error.absolute:.1%} on average, bias {error.bias:+.1%}.")
    if result.without_trips:
        print_text(f"Left out for want of trips: {counted(len(result.without_trips), 'day')}.")
    print_text(f"Recorded trips omit the demand that was turned away.\nPage: {page}")
