"""`lastmile notify`."""

from typing import Annotated

import typer

from lastmile.cli.options import ConfigOption, JsonOption, read_settings
from lastmile.cli.output import print_json, print_text
from lastmile.errors import InputError


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile notify --test")(notify)


def notify(
    test: Annotated[bool, typer.Option("--test", help="Send one notice to LASTMILE_NOTIFY_URL.")] = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Try the webhook, and tell what it answered. Exits with 1 if it did not take the notice."""
    from lastmile.pipeline.operate.notify import send_test_notice

    if not test:
        raise InputError("Nothing was sent. Add --test to send a notice.")
    settings = read_settings(config)
    answer = send_test_notice(settings)
    notice_format = settings.schedule.notify_format
    if as_json:
        print_json({"format": notice_format, "answer": answer})
    else:
        print_text(f'The webhook answered {answer} to the format "{notice_format}". Check that the notice shows there.')
