"""`lastmile load`: the operator's stations, trips, status, weather and events."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from lastmile.cli.options import ConfigOption, JsonOption, date_option, parse_time, read_settings, with_default_zone
from lastmile.cli.output import print_json, print_table, print_text, progress

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from lastmile.pipeline.load.preview import Preview
    from lastmile.settings import Settings
    from lastmile.store.history.loads import Load, RowCounts

SourceArgument = Annotated[str, typer.Argument(metavar="SOURCE", help="A file, a feed's URL or a GBFS discovery URL.")]
DateOrderOption = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option(case_sensitive=False, help="How to read a date such as 01/02/2027."),
]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Store nothing. Show what each column is read as, and the first rows.")
]
LOADS_LISTED_OF_A_KIND = 100


def register(app: typer.Typer) -> None:
    load = typer.Typer(
        help="Load stations, trips, status, weather and events.",
        epilog="Example: lastmile load trips exports/",
        no_args_is_help=True,
    )
    load.command("stations", epilog="Example: lastmile load stations stations.csv")(stations)
    load.command("trips", epilog="Example: lastmile load trips 2026.zip 2027-01.csv")(trips)
    load.command("status", epilog="Example: lastmile load status https://example.org/gbfs.json")(status)
    load.command("weather", epilog="Example: lastmile load weather daily.csv --units metric")(weather)
    load.command("events", epilog="Example: lastmile load events events.csv")(events)
    load.command("list", epilog="Example: lastmile load list")(list_)
    load.command("undo", epilog="Example: lastmile load undo 2027-01.csv")(undo)
    load.command("match", epilog="Example: lastmile load match")(match)
    app.add_typer(load, name="load")


def stations(
    source: SourceArgument,
    as_of: Annotated[dt.date | None, date_option("--as-of", "The first day on which the list's changes hold.")] = None,
    complete: Annotated[
        bool | None,
        typer.Option("--complete/--partial", help="Whether omitted stations have closed. By default, unless most are."),
    ] = None,
    dry_run: DryRunOption = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Load a station list: CSV, XLSX, GeoJSON or GBFS station_information."""
    from lastmile.pipeline.load.stations import load_stations

    settings = read_settings(config)
    if dry_run:
        from lastmile.pipeline.load.preview import preview_stations

        _show(settings, lambda engine: preview_stations(settings, source), as_json)
        return
    with _loading(settings) as (engine, warnings):
        result = load_stations(engine, settings, source, as_of=as_of, complete=complete)
    changes = {"added": result.added, "changed": result.changed, "closed": result.closed}
    if as_json:
        print_json(asdict(result.counts) | changes | {"effective_on": _iso(result.effective_on), "warnings": warnings})
        return
    summary = ", ".join(f"{len(ids)} {change}" for change, ids in changes.items() if ids) or "no change"
    since = f", from {result.effective_on} (--as-of sets another day)" if result.effective_on else ""
    print_text(f"{_describe(result.counts)} Stations: {summary}{since}.")


def trips(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, folders or archives.")],
    date_order: DateOrderOption = None,
    replace: Annotated[
        str | None, typer.Option(metavar="LOAD", help="An earlier load, by number or file name, that these correct.")
    ] = None,
    dry_run: DryRunOption = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Load trips: CSV, XLSX, Parquet or JSON. Trips that are loaded already count as duplicates."""
    from lastmile.pipeline.load.trips import load_trips

    settings = read_settings(config).with_date_order(date_order)
    if dry_run:
        from lastmile.pipeline.load.preview import preview_trips

        _show(settings, lambda engine: preview_trips(engine, settings, files), as_json)
        return
    with _loading(settings) as (engine, warnings), progress("Percent of the file loaded") as on_progress:
        result = load_trips(engine, settings, files, replace=replace, progress=on_progress)
    if as_json:
        print_json(asdict(result.counts) | {"warnings": warnings})
    else:
        print_text(_describe(result.counts))


def status(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help="Files, folders, archives, or a feed's or discovery URL.")
    ],
    at: Annotated[
        dt.datetime | None,
        typer.Option(
            parser=parse_time, metavar="TIME", help="When the vehicles stood so; else the file's time, or now."
        ),
    ] = None,
    date_order: DateOrderOption = None,
    dry_run: DryRunOption = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Load where the vehicles stand or stood: GBFS station_status, CSV, XLSX, Parquet or JSON lines."""
    from lastmile.pipeline.load.status import load_status

    settings = read_settings(config).with_date_order(date_order)
    at = with_default_zone(at, settings.zone)
    if dry_run:
        from lastmile.pipeline.load.preview import preview_status

        _show(settings, lambda engine: preview_status(engine, settings, *sources, at=at), as_json)
        return
    with _loading(settings) as (engine, warnings):
        result = load_status(engine, settings, *sources, at=at)
    since = result.since.isoformat(timespec="seconds")
    as_of = result.as_of.isoformat(timespec="seconds")
    if as_json:
        totals = {"vehicles": result.vehicles, "since": since, "as_of": as_of}
        print_json(asdict(result.counts) | totals | {"warnings": warnings})
    else:
        history = f" A history from {since}." if since != as_of else ""
        print_text(f"{_describe(result.counts)}{history} {result.vehicles:,} vehicles as of {as_of}.")


def weather(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Files, folders or archives; else weather.provider."),
    ] = None,
    units: Annotated[
        Literal["metric", "us"] | None,
        typer.Option(case_sensitive=False, help="Where a file does not say: °C and mm, or °F and inches."),
    ] = None,
    issued_at: Annotated[
        dt.datetime | None,
        typer.Option(parser=parse_time, metavar="TIME", help="Days from then on are forecasts of that time; else now."),
    ] = None,
    date_order: DateOrderOption = None,
    dry_run: DryRunOption = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Load daily or hourly weather: Meteostat, NOAA, Open-Meteo or a plain table."""
    from lastmile.pipeline.load.weather import load_provided_weather, load_weather

    settings = read_settings(config).with_date_order(date_order)
    issued_at = with_default_zone(issued_at, settings.zone)
    if dry_run:
        from lastmile.pipeline.load.preview import preview_weather

        _show(
            settings, lambda engine: preview_weather(settings, files or [], units=units, issued_at=issued_at), as_json
        )
        return
    with _loading(settings) as (engine, warnings):
        if files:
            result = load_weather(engine, settings, files, units=units, issued_at=issued_at)
        else:
            result = load_provided_weather(engine, settings, force=True)
    dates = result.observed | result.forecast
    first_day = min(dates)
    last_day = max(dates)
    if as_json:
        days = {
            "days_observed": len(result.observed),
            "days_forecast": len(result.forecast),
            "first_day": _iso(first_day),
            "last_day": _iso(last_day),
        }
        print_json(asdict(result.counts) | days | {"warnings": warnings})
    else:
        kinds = f"{len(result.observed):,} observed and {len(result.forecast):,} forecast"
        print_text(f"{_describe(result.counts)} Days from {first_day} to {last_day}: {kinds}.")


def events(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, folders or archives.")],
    date_order: DateOrderOption = None,
    dry_run: DryRunOption = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Load crews' reports and dispatchers' orders: CSV, XLSX, Parquet or JSON. Those loaded already are duplicates."""
    from lastmile.pipeline.load.events import load_events

    settings = read_settings(config).with_date_order(date_order)
    if dry_run:
        from lastmile.pipeline.load.preview import preview_events

        _show(settings, lambda engine: preview_events(settings, files), as_json)
        return
    with _loading(settings) as (engine, warnings):
        counts = load_events(engine, settings, files)
    if as_json:
        print_json(asdict(counts) | {"warnings": warnings})
    else:
        print_text(_describe(counts))


def list_(
    show_all: Annotated[bool, typer.Option("--all", help="List every load, as --json does.")] = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """List what was loaded: the latest 100 loads of each kind."""
    from lastmile.pipeline.load.undo import list_loads
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine:
        loads = list_loads(engine)
    later_of_kind = Counter(load.kind for load in loads)
    shown = []
    for load in loads:
        later_of_kind[load.kind] -= 1
        if show_all or as_json or later_of_kind[load.kind] < LOADS_LISTED_OF_A_KIND:
            shown.append(load)
    _print_loads("Loads", shown, as_json)
    if len(shown) < len(loads):
        print_text(f"{len(loads) - len(shown):,} older loads are left out. --all lists them.")


def undo(
    load: Annotated[str, typer.Argument(metavar="LOAD", help="Its number or file name.")],
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take a load back. Trips that other files hold too stay, and so do published plans."""
    from lastmile.pipeline.load.undo import undo_load
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine:
        _print_loads("Undone", undo_load(engine, settings, load), as_json)


def match(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """Match trips to stations again, after a change of aliases, and list the busiest that are unmatched."""
    from lastmile.pipeline.load.matches import match_stations
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine:
        report = match_stations(engine, settings)
    if as_json:
        busiest = []
        for station in report.busiest:
            suggestion = station.suggestion.id if station.suggestion else None
            busiest.append(asdict(station) | {"suggestion": suggestion})
        print_json({"unmatched_share": report.unmatched_share, "busiest": busiest})
        return
    print_text(f"{report.unmatched_share:.2%} of trip starts and ends are at unmatched stations.")
    for station in report.busiest:
        print_text(f"  {station.describe()}")


@contextmanager
def _loading(settings: "Settings") -> Iterator[tuple["Engine", list[str]]]:
    """The database, and a list that gains the warnings of the load."""
    from lastmile.pipeline.load.warnings import collected_warnings
    from lastmile.store.database import open_database

    with collected_warnings() as warnings, open_database(settings) as engine:
        yield engine, warnings


def _show(settings: "Settings", preview: Callable[["Engine"], Sequence["Preview"]], as_json: bool) -> None:
    """Make a dry run, and print how it read each table."""
    with _loading(settings) as (engine, warnings):
        tables = preview(engine)
    if as_json:
        print_json({"tables": [*map(asdict, tables)], "warnings": warnings})
        return
    for table in tables:
        columns = [(column["header"], column["read_as"] or "(not read)") for column in table.columns]
        print_table(table.name, ("Column", "Read as"), columns, text_columns=2)
        # Each row is a column here, so that many fields fit the screen.
        fields = dict.fromkeys(name for row in table.first_rows for name, value in row.items() if value is not None)
        values = [(name, *("" if row.get(name) is None else row[name] for row in table.first_rows)) for name in fields]
        headers = ["Field", *(f"Row {number}" for number in range(1, len(table.first_rows) + 1))]
        print_table("The first rows, as they would be stored", headers, values)
        reasons = "".join(
            f" {count:,} would be set aside: {reason.rstrip('.')}." for reason, count in table.rejected.items()
        )
        print_text(f"Rows read: {table.rows:,}.{reasons}")
    print_text("Nothing was stored.")


def _iso(day: dt.date | None) -> str | None:
    return day.isoformat() if day else None


def _describe(counts: "RowCounts") -> str:
    """What became of a load's rows, as a sentence."""
    others = {
        "duplicates": counts.duplicates,
        "staff moves": counts.staff_moves,
        "set aside": sum(counts.rejected.values()),
    }
    parts = [f"{counts.loaded:,} loaded"]
    parts += [f"{count:,} {label}" for label, count in others.items() if count]
    noun = "row" if counts.rows == 1 else "rows"
    return f"{counts.rows:,} {noun}: {', '.join(parts)}."


def _print_loads(title: str, loads: "Sequence[Load]", as_json: bool) -> None:
    if as_json:
        print_json([{"load_id": load.id, "kind": load.kind, "file": load.file} | asdict(load.counts) for load in loads])
        return
    rows = [(load.id, load.kind, load.file, f"{load.counts.rows:,}", f"{load.counts.loaded:,}") for load in loads]
    print_table(title, ("Load", "Kind", "File", "Rows", "Loaded"), rows, text_columns=3)
