"""`lastmile demo` and `lastmile init`."""

import logging
import shlex
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lastmile.cli.options import ConfigOption, JsonOption, global_options
from lastmile.cli.output import print_text, progress

if TYPE_CHECKING:
    from lastmile.pipeline.operate.demo import Demo

DEMO_FOLDER = Path("lastmile-demo")

log = logging.getLogger(__name__)


class ModeChoice(StrEnum):
    NONE = "none"
    STAFF = "staff"
    VAN = "van"
    AUTONOMOUS = "autonomous"


class KindChoice(StrEnum):
    BIKES = "bikes"
    CARS = "cars"


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile demo --mode van")(demo)
    app.command(epilog="Example: lastmile init --kind bikes --timezone Europe/Oslo --fleet 90")(init)


def demo(
    mode: Annotated[ModeChoice, typer.Option(help="How vehicles are moved during the day.")] = ModeChoice.STAFF,
    folder: Annotated[Path, typer.Option(metavar="DIR", help="Where its files and database go.")] = DEMO_FOLDER,
    as_json: JsonOption = False,
) -> None:
    """Invent a small city, plan its next working day, re-plan after a surprise at noon, and write the report."""
    from lastmile.cli.plan_text import print_plan
    from lastmile.pipeline.operate.demo import run_demo

    with progress("Planning") as on_progress:
        result = run_demo(folder, mode.value, on_progress)
    if as_json:
        print_plan(result.in_force, as_json)
    else:
        _print_story(result)
    # With --json, standard output holds nothing but the JSON.
    tell = log.info if as_json else print_text
    tell(f"\nReport:    {result.report}")
    if result.crew_pages:
        tell(f"Phone:     {result.crew_pages[0]}")
    settings_file = shlex.quote(str(result.settings_file))
    tell(f"Next:      lastmile show {result.night.day.date} --config {settings_file}")
    tell(f"Board:     lastmile serve --config {settings_file}")
    # A secret stays out of the log.
    address = "the address that `lastmile links` prints" if as_json else result.links.board
    tell(f"Then open: {address}")


def _print_story(result: "Demo") -> None:
    """Print the night's plan, the surprise at noon and what the re-plan made of it, on one screen."""
    from lastmile.cli import plan_text
    from lastmile.report import summary, wording
    from lastmile.report.terms import DisplayTerms

    night = result.night
    terms = DisplayTerms.of(night)
    plan_text.print_heading(night)
    plan_text.print_paragraph("Work:", f"{summary.work_summary(night)} No reset at night.")
    plan_text.print_failures("Expected:", terms, night.proposal.expected, night.proposal.doing_nothing)
    if result.surprise is None:
        return
    names = wording.station_names(night)
    *others, last = (names[station] for station in result.surprise.emptied)
    vehicles = wording.counted(result.surprise.vehicles, terms.vehicle)
    print_text("")
    plan_text.print_paragraph("", f"At noon a crowd has taken all {vehicles} from {', '.join(others)} and {last}.")
    print_text("")
    if result.in_force.revision:
        plan_text.print_changes(result.in_force, result.changes)
    else:
        print_text("The re-plan finds no change worth making, so the night's plan stays.")


def init(
    kind: Annotated[
        KindChoice | None, typer.Option(help="Write a short file that fits such a service; else every setting.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The city's IANA time zone.")] = None,
    fleet: Annotated[int | None, typer.Option(min=1, metavar="N", help="The number of bikes or cars.")] = None,
    config: ConfigOption = None,
) -> None:
    """Write a settings file."""
    from lastmile.pipeline.operate.init import write_settings
    from lastmile.settings.file import find_settings

    file = find_settings(config or global_options.config)
    write_settings(file, timezone, fleet, kind.value if kind else None)
    if kind:
        print_text(f"Wrote {file}. Fill in your hours and shifts there.")
    else:
        print_text(f"Wrote {file}.")
        log.info(
            "Its defaults are a car share's in Japan, reset every night. --kind bikes or cars writes a closer fit."
        )
    if timezone is None:
        log.warning('It says timezone = "UTC". Set your city\'s zone there before you load trips.')
    if fleet is None:
        log.info("Set service.fleet there before you plan.")
