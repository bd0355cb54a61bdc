"""`lastmile serve` and `lastmile links`."""

from dataclasses import asdict
from typing import Annotated

import typer

from lastmile.cli.options import ConfigOption, JsonOption, global_options, read_settings
from lastmile.cli.output import log_to_standard_error, print_json, print_text


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile serve --port 8000")(serve)
    app.command(epilog="Example: lastmile links --renew A")(links)


def serve(
    host: Annotated[str, typer.Option(metavar="H", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="P", help="With 0, any that is free.")] = 8000,
    config: ConfigOption = None,
) -> None:
    """Serve the drivers' pages and the dispatcher's board, and re-plan when an event calls for it."""
    from lastmile.server.running import serve
    from lastmile.settings.file import find_settings

    serve(find_settings(config or global_options.config), host, port, log_to_standard_error)


def links(
    renew: Annotated[
        str | None, typer.Option(metavar="NAME", help='A person, or "board". Their former link stops working.')
    ] = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Print the secret address of the board, and of each person's page."""
    from lastmile.pipeline.operate.links import issue_links
    from lastmile.pipeline.present.live import start_clock
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine:
        issued = issue_links(engine, settings, start_clock(engine, settings).now(), renew)
    if as_json:
        print_json(asdict(issued))
        return
    rows = [("board", issued.board), *issued.crews.items()]
    width = max(len(name) for name, _ in rows)
    for name, url in rows:
        print_text(f"{name:{width}}  {url or '(made with another key)'}")
