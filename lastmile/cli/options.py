"""Options that several commands share."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from lastmile.settings import Settings


@dataclass
class GlobalOptions:
    """Options given before the command's name."""

    config: Path | None = None


global_options = GlobalOptions()


def parse_date(text: str) -> dt.date:
    try:
        date = dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None
    _check_year(text, date.year)
    return date


def parse_time(text: str) -> dt.datetime:
    try:
        time = dt.datetime.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a time. Write it as YYYY-MM-DDTHH:MM.") from None
    _check_year(text, time.year)
    return time


def _check_year(text: str, year: int) -> None:
    """Every step looks at the days around a date, and the calendar's first and last years lack some."""
    if year in (dt.MINYEAR, dt.MAXYEAR):
        raise typer.BadParameter(f"{text!r} is at the very end of the calendar. Check its year.")


def date_option(flag: str, description: str) -> Any:
    """An option that takes a date as YYYY-MM-DD."""
    return typer.Option(flag, parser=parse_date, metavar="YYYY-MM-DD", help=description)


ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Settings file; else LASTMILE_CONFIG or lastmile.toml.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
FirstDayOption = Annotated[dt.date, date_option("--from", "The first day.")]
LastDayOption = Annotated[dt.date, date_option("--to", "The last day, included.")]
PageOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The HTML page; else in reports/ beside the settings.")
]
TimeLimitOption = Annotated[
    float | None, typer.Option(metavar="S", help="Stop searching after S seconds, and publish the best plan so far.")
]
SeedOption = Annotated[int | None, typer.Option(min=0, metavar="N", help="Else planning.seed of the settings.")]


def with_default_zone(moment: dt.datetime | None, zone: dt.tzinfo) -> dt.datetime | None:
    """The value of a time option, taken to be in `zone` if it was written without an offset."""
    if moment is None or moment.tzinfo:
        return moment
    return moment.replace(tzinfo=zone)


def read_settings(config: Path | None) -> "Settings":
    """Load the settings. `--config` may stand after the command's name, which wins, or before it."""
    from lastmile.settings import load_settings

    return load_settings(config or global_options.config)
