"""`lastmile study`."""

import datetime as dt
import os
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lastmile.cli.options import ConfigOption, JsonOption, date_option, global_options, read_settings
from lastmile.cli.output import print_json, print_table, print_text, progress

if TYPE_CHECKING:
    from lastmile.domain.demand import Rates
    from lastmile.domain.problem import Problem
    from lastmile.pipeline.evaluate.study import StudyResult
    from lastmile.studies.conditions import Conditions

SAMPLED_DAYS = 10


class StudyName(StrEnum):
    CLUSTERS = "clusters"
    SHIFTS = "shifts"
    PREMIUM = "premium"
    AUTONOMOUS = "autonomous"


NameArgument = Annotated[StudyName, typer.Argument(metavar="NAME", help="clusters, shifts, premium or autonomous.")]
RunsOption = Annotated[
    int | None,
    typer.Option(
        "--runs", min=1, metavar="N", help=f"Sampled days (else {SAMPLED_DAYS}), or restarts of clustering (25)."
    ),
]
RunTimeLimitOption = Annotated[
    float, typer.Option("--time-limit", min=0, max=86400, metavar="S", help="Seconds for one run.")
]
StudySeedOption = Annotated[int, typer.Option("--seed", min=0, metavar="N", help="Seeds the days and the clusters.")]
DateOption = Annotated[
    dt.date | None,
    date_option("--date", "The day whose stations and demand count; else the weekday after the last trip."),
]
DemoOption = Annotated[bool, typer.Option("--demo", help="Study the generated city, as without a settings file.")]
OutputOption = Annotated[Path, typer.Option("--output", metavar="FOLDER", help="Where the CSV files and charts go.")]


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile study shifts --demo --runs 5")(study)


def study(
    name: NameArgument,
    runs: RunsOption = None,
    time_limit: RunTimeLimitOption = 10,
    seed: StudySeedOption = 0,
    date: DateOption = None,
    demo: DemoOption = False,
    output: OutputOption = Path("studies"),
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Repeat one of the paper's experiments, on your own data or on a generated city."""
    from lastmile.daymodel.clustering import RESTARTS
    from lastmile.pipeline.evaluate.study import run_study
    from lastmile.studies.conditions import Conditions

    demo = demo or not _has_settings(config)
    problem, rates = _demo_city(date) if demo else _own_city(config, date)
    if runs is None:
        runs = RESTARTS if name is StudyName.CLUSTERS else SAMPLED_DAYS
    conditions = Conditions(problem, rates, runs, time_limit, seed)
    with progress(f"Study {name}") as on_progress:
        result = run_study(name, conditions, output, on_progress)
    if as_json:
        _print_as_json(name, demo, conditions, result)
    else:
        _print_as_text(demo, conditions, result)


def _has_settings(config: Path | None) -> bool:
    """Whether there is a settings file. A named one counts even if missing, so that a slip does not start the demo."""
    from lastmile.settings.file import find_settings

    is_named = bool(config or global_options.config or os.environ.get("LASTMILE_CONFIG"))
    return is_named or find_settings().exists()


def _demo_city(date: dt.date | None) -> tuple["Problem", "Rates"]:
    from lastmile.studies.demo_city import DEMO_DATE, demo_city

    return demo_city(date or DEMO_DATE)


def _own_city(config: Path | None, date: dt.date | None) -> tuple["Problem", "Rates"]:
    from lastmile.pipeline.evaluate.study import own_city
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine:
        return own_city(engine, settings, date)


def _print_as_json(name: str, demo: bool, conditions: "Conditions", result: "StudyResult") -> None:
    print_json(
        {
            "study": name,
            "demo": demo,
            "date": conditions.problem.day.date.isoformat(),
            "runs": conditions.runs,
            "time_limit": conditions.time_limit,
            "seed": conditions.seed,
            "results": [record for table in result.tables for record in table.records()],
            "files": [str(file) for file in result.files],
        }
    )


def _print_as_text(demo: bool, conditions: "Conditions", result: "StudyResult") -> None:
    problem = conditions.problem
    city = "The generated city" if demo else "Your data"
    print_text(
        f"{city} on {problem.day.date}: {len(problem.stations)} stations, "
        f"{problem.capacity.sum()} spaces, {problem.fleet} vehicles.\n"
        f"Means of {conditions.runs} run(s), ± their 95% confidence intervals."
    )
    for table in result.tables:
        rows = [(label, *cells) for label, cells in table.rows.items()]
        print_table(table.title, ("", *table.columns), rows)
    print_text("".join(f"\nWrote {file}" for file in result.files))
