"""`lastmile backfill`."""

from typing import TYPE_CHECKING, Annotated

import typer

from lastmile.cli.options import ConfigOption, FirstDayOption, JsonOption, LastDayOption, read_settings
from lastmile.cli.output import print_json, print_text, progress

if TYPE_CHECKING:
    from lastmile.pipeline.operate.backfill import Backfill

WorkersOption = Annotated[
    int | None, typer.Option("--workers", min=1, metavar="N", help="Days planned at once; else one for each core.")
]
ReplaceLiveOption = Annotated[
    bool, typer.Option("--replace-live", help="Also replace the live plans of days that are over.")
]


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile backfill --from 2026-03-01 --to 2026-03-31")(backfill)


def backfill(
    first: FirstDayOption,
    last: LastDayOption,
    replace_live: ReplaceLiveOption = False,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Plan each day from what was known at its night's run. Live plans, and those that are current, stay."""
    from lastmile.pipeline.operate.backfill import backfill
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine, progress("Backfilling days") as on_progress:
        result = backfill(
            engine, settings, first, last, replace_live=replace_live, workers=workers, progress=on_progress
        )
    if as_json:
        print_json(_as_json(result))
    else:
        print_text(f"{first} to {last}: {_counts(result)}.")
        if result.live and not replace_live:
            print_text(
                f"{len(result.live)} day(s) kept a live plan. To replace those that are over, add --replace-live."
            )
    result.raise_for_failures()


def _as_json(result: "Backfill") -> dict[str, object]:
    return {
        "published": [str(date) for date in result.published],
        "current": [str(date) for date in result.current],
        "live": [str(date) for date in result.live],
        "failed": {str(date): str(error) for date, error in result.failed.items()},
    }


def _counts(result: "Backfill") -> str:
    return f"{len(result.published)} published, {len(result.current)} already current, {len(result.failed)} failed"
