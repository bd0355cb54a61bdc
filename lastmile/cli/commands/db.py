"""`lastmile db`: the embedded server, and the schema."""

import logging

import typer

from lastmile.cli.options import ConfigOption, read_settings
from lastmile.cli.output import print_text

log = logging.getLogger(__name__)


def register(app: typer.Typer) -> None:
    """Add `db` and its commands to the command line."""
    db = typer.Typer(
        help="Run the embedded database, move it to a server, or upgrade the schema.",
        epilog="Example: lastmile db start",
        no_args_is_help=True,
    )
    db.command(epilog="Example: lastmile db start")(start)
    db.command(epilog="Example: lastmile db stop")(stop)
    db.command(epilog='Example: psql "$(lastmile db url)"')(url)
    db.command(epilog="Example: lastmile db upgrade")(upgrade)
    db.command(epilog="Example: LASTMILE_DATABASE_URL=postgresql://ops@db/city lastmile db move")(move)
    app.add_typer(db, name="db")


def start(config: ConfigOption = None) -> None:
    """Keep the embedded server up for other SQL clients, and print its URL."""
    from lastmile.store import address, database, schema

    settings = read_settings(config)
    with database.reach_database(settings) as engine:
        # An older schema is no obstacle: this is how one gets to back it up before `db upgrade`.
        schema.set_up_if_new(engine)
        if address.external_url():
            log.info("%s is set, so the embedded server is not needed.", address.URL_VARIABLE)
        else:
            server = database.embedded_server(settings)
            server.keep_running()
            log.info("The embedded server is %s", server.describe_build())
    url(config)


def stop(config: ConfigOption = None) -> None:
    """Stop the embedded server, as soon as no command is using it."""
    from lastmile.store.database import embedded_server

    server = embedded_server(read_settings(config))
    server.release()
    if server.is_running():
        log.info("A command is using the embedded server, which will stop when that ends.")
    else:
        log.info("The embedded server is stopped.")


def url(config: ConfigOption = None) -> None:
    """Print the database's URL, without any password."""
    from lastmile.store import address, database
    from lastmile.store.server_note import refuse_if_server_noted

    external = address.external_url()
    if external:
        print_text(address.public_url(address.parse_url(external)))
        return
    settings = read_settings(config)
    refuse_if_server_noted(settings.folder)
    server = database.embedded_server(settings)
    if not server.is_running():
        log.warning("The embedded server is not running. Start it with `lastmile db start`.")
    print_text(server.url)


def upgrade(config: ConfigOption = None) -> None:
    """Migrate the tables and renew the views, in one transaction."""
    from lastmile.pipeline.contract import save_terms_of_views
    from lastmile.store import database, schema

    settings = read_settings(config)
    with database.reach_database(settings) as engine:
        before = schema.upgrade_schema(engine)
        with engine.begin() as connection:
            save_terms_of_views(connection, settings)
    latest = schema.known_revisions()[-1]
    if before == latest:
        print_text(f"The schema is up to date ({latest}).")
    else:
        print_text(f"Upgraded the schema from {before or 'nothing'} to {latest}.")


def move(config: ConfigOption = None) -> None:
    """Copy the embedded database into the empty one at LASTMILE_DATABASE_URL, and use only that from then on."""
    from lastmile.pipeline.operate.move import move_to_server

    rows = move_to_server(read_settings(config))
    print_text(f"Copied {rows:,} rows to the server. The embedded database is no longer used, and may be deleted.")
