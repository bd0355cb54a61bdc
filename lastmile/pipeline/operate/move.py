"""Moving an installation from the embedded database to a server."""

from lastmile.errors import InputError
from lastmile.settings import Settings
from lastmile.store.address import URL_VARIABLE, external_url
from lastmile.store.database import embedded_server, open_database
from lastmile.store.moving import copy_database
from lastmile.store.server_note import note_server


def move_to_server(settings: Settings) -> int:
    """Copy everything to the server in the environment, and return the number of rows. The embedded files stay."""
    embedded = embedded_server(settings)
    server_url = external_url()
    if server_url is None:
        raise InputError(f"{URL_VARIABLE} is not set. Set it to the empty database that is to take the data.")
    if not embedded.exists():
        raise InputError(f"{settings.folder} has no embedded database to move. Name its settings with --config.")
    with (
        embedded.in_use() as embedded_url,
        open_database(settings, embedded_url) as source,
        open_database(settings, server_url) as target,
    ):
        rows = copy_database(source, target)
    note_server(settings.folder, server_url)
    embedded.release()
    return rows
