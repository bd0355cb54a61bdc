"""A note beside the settings that their data is on a server.

With it, a shell that lacks the URL, or a task whose connection could not be fetched, stops instead of working on an
embedded database that nobody reads.
"""

from contextlib import suppress
from pathlib import Path

from lastmile.errors import DatabaseError
from lastmile.store.address import URL_VARIABLE, parse_url, public_url

NOTE_FILE = ".lastmile-server"


def note_server(folder: Path, url: str) -> None:
    """Record the server, without its password. A folder that cannot be written gets no note."""
    server = public_url(parse_url(url))
    if _noted_server(folder) != server:
        with suppress(OSError):
            (folder / NOTE_FILE).write_text(f"{server}\n", encoding="utf-8")


def refuse_if_server_noted(folder: Path) -> None:
    """Raise `DatabaseError` if the settings in this folder have used a server."""
    server = _noted_server(folder)
    if server is not None:
        raise DatabaseError(
            f"These settings keep their data on a server ({server or 'unknown'}), but {URL_VARIABLE} is not set. "
            "Set it; in a task, check that Airflow can fetch the connection lastmile_database. "
            f"To use an embedded database instead, delete {folder / NOTE_FILE}."
        )


def _noted_server(folder: Path) -> str | None:
    """The URL in the note. None if there is no note, and empty if it cannot be read."""
    try:
        return (folder / NOTE_FILE).read_text(encoding="utf-8", errors="replace").strip()
    except FileNotFoundError:
        return None
    except OSError:
        return ""
