"""The list of commands, and how a run ends."""

import gc
import importlib
import signal
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from lastmile.cli.options import ConfigOption, global_options
from lastmile.cli.output import (
    as_message,
    buffer_standard_output,
    encode_standard_output,
    log_to_standard_error,
    print_text,
)
from lastmile.errors import InputError, LastmileError
from lastmile.redaction import redact

# Each module has a `register(app)`. The order is that of `--help`.
COMMAND_MODULES = (
    "start", "load", "travel", "plan", "event", "replan", "serve", "show", "backfill", "backtest", "advise",
    "service_report", "status", "notify", "solve", "study", "db",
)  # fmt: skip


class _Commands(TyperGroup):
    """Redacts Typer's own errors, which quote a misplaced argument such as a feed's URL."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            # The class of these errors differs between Typer's versions.
            if hasattr(error, "format_message") and hasattr(error, "message"):
                error.message = redact(error.message)
            raise


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print_text(f"lastmile {version('lastmile')}")
        raise typer.Exit


VersionOption = Annotated[
    bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print lastmile's version.")
]


def build_app() -> typer.Typer:
    """The `lastmile` command, with all its subcommands."""
    app = typer.Typer(
        cls=_Commands,
        help="Plans who moves which shared bikes or cars when, each night and again during the day.",
        epilog="Example: lastmile demo",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback()
    def options(config: ConfigOption = None, _version: VersionOption = False) -> None:
        global_options.config = config

    for name in COMMAND_MODULES:
        module = importlib.import_module(f"lastmile.cli.commands.{name}")
        module.register(app)
    return app


def main() -> None:
    """Run the command line. It exits with 2 for bad input, and with 1 for any other failure of known cause."""
    # Leaving through SystemExit lets the embedded database stop with the command.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    # Importing pandas and SQLAlchemy makes many objects and no garbage, and collecting slows every start.
    gc.set_threshold(100_000)
    log_to_standard_error()
    buffer_standard_output()
    encode_standard_output()
    try:
        app = build_app()
        app(prog_name="lastmile")
    except LastmileError as error:
        print(f"Error: {as_message(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
