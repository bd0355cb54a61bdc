"""`lastmile backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from lastmile.cli.commands.backfill import WorkersOption
from lastmile.cli.options import ConfigOption, FirstDayOption, JsonOption, LastDayOption, PageOption, read_settings
from lastmile.cli.output import progress

SolverTimeOption = Annotated[
    float, typer.Option("--time-limit", metavar="S", help="Seconds for each run of the paper's method; a day has two.")
]
ContinuousOption = Annotated[
    bool, typer.Option("--continuous", help="Play the days one after another, with no reset at night.")
]
ReplanOption = Annotated[int | None, typer.Option(metavar="MINUTES", help="With --continuous: re-plan this often.")]
StreetOption = Annotated[
    float | None,
    typer.Option(metavar="PACE", help="With --continuous: crews take PACE times as long as set, and things go wrong."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A what-if: a setting, or stations.ID.capacity. May be repeated."),
]
AdviceOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Try the JSON file of `lastmile advise`.")]


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile backtest --from 2026-03-02 --to 2026-03-08")(backtest)


def backtest(
    first: FirstDayOption,
    last: LastDayOption,
    continuous: ContinuousOption = False,
    replan_every: ReplanOption = None,
    street: StreetOption = None,
    changes: SetOption = None,
    advice: AdviceOption = None,
    time_limit: SolverTimeOption = 10,
    workers: WorkersOption = None,
    output: PageOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Replay recorded days against their plans and against baselines. No plan is replaced."""
    from lastmile.cli.backtest_text import print_backtest, print_backtest_json
    from lastmile.domain.backtest import BacktestOptions
    from lastmile.pipeline.each_day import raise_for_failures
    from lastmile.pipeline.evaluate.backtest import backtest, write_backtest_page
    from lastmile.pipeline.evaluate.what_if import changes_in, what_if_of
    from lastmile.report.terms import DisplayTerms
    from lastmile.store.database import open_database

    settings = read_settings(config)
    changes = [*(changes_in(advice) if advice else []), *(changes or [])]
    with open_database(settings) as engine, progress("Backtesting days") as report:
        what_if = what_if_of(engine, settings, changes) if changes else None
        options = BacktestOptions(continuous, replan_every, what_if, street)
        result = backtest(
            engine, settings, first, last, options, time_limit=time_limit, workers=workers, progress=report
        )
    if result.dates:
        page = write_backtest_page(settings, result, output)
        terms = DisplayTerms.of_tables(dict(settings))
        if as_json:
            print_backtest_json(result, terms, page)
        else:
            print_backtest(result, terms, page)
    raise_for_failures(result.failed, len(result.dates))
