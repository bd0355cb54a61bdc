"""A station list or a status, from a file, a feed or a GBFS discovery document."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from lastmile.errors import DamagedInputError, InputError
from lastmile.ingest.batch import HeaderScore, RowLimit, TextTable
from lastmile.ingest.formats.documents import document_table, gbfs_stations, last_updated, linked_feed
from lastmile.ingest.formats.download import downloaded, is_url
from lastmile.ingest.formats.encoding import detect_encoding
from lastmile.ingest.formats.files import PlainFile, unpack
from lastmile.ingest.formats.json_values import is_json, is_json_lines, read_document
from lastmile.ingest.formats.scratch import ScratchFile
from lastmile.ingest.formats.tables import best_table
from lastmile.redaction import public_url
from lastmile.settings import Settings

MAX_FEED_BYTES = 100_000_000
ROW_LIMIT = RowLimit(200_000, "rows", "If it holds trips or a status, use `lastmile load trips` or `load status`.")


@dataclass(frozen=True)
class Feed:
    """A table of stations or of their status, with what its source says about it."""

    table: TextTable
    is_gbfs: bool = False
    updated: str = ""
    """The feed's own time, as written."""


def read_feed(source: Path | str, feed: str, score: HeaderScore, settings: Settings, given: Path | str = "") -> Feed:
    """Read a small file or URL into memory. A GBFS discovery document is followed to its feed named `feed`.

    `given` is the source that the user gave, where that led to this one.
    """
    given = given or source
    found = _read(source, given, feed, score, settings)
    if isinstance(found, str):
        found = _read(found, given, feed, score, settings)
    if isinstance(found, str):
        raise InputError(f"The {feed} link leads to another discovery document. Give the feed's own URL.")
    return found


def document_feed(name: str, document: Any, score: HeaderScore) -> Feed:
    """A decoded JSON document as a feed. Refuses one without records."""
    table = document_table(name, document, score)
    if not table.header:
        raise DamagedInputError(f"{name} lists no stations. Check the source.")
    return Feed(table, gbfs_stations(document) is not None, last_updated(document))


def _read(source: Path | str, given: Path | str, feed: str, score: HeaderScore, settings: Settings) -> Feed | str:
    """The source's feed, or the address of the feed if the source is a discovery document."""
    with ExitStack() as stack:
        content: Path | ScratchFile
        if is_url(source):
            name = public_url(str(source))
            content = stack.enter_context(downloaded(str(source), str(given)))
        else:
            content = Path(source)
            name = content.name
        unpacked = stack.enter_context(closing(unpack(content, settings.ingest.max_unpacked_gb, name)))
        files = _within_size_limit(unpacked)
        first = next(files, None)
        if first is None:
            raise DamagedInputError(f"{name} is empty. Export it again.")
        if is_json(first):
            encoding = detect_encoding(first, settings)
            if not is_json_lines(first, encoding):
                document = read_document(first, encoding)
                return linked_feed(name, document, feed) or document_feed(first.name, document, score)
        return Feed(best_table(chain([first], files), name, score, settings, ROW_LIMIT))


def _within_size_limit(files: Iterator[PlainFile]) -> Iterator[PlainFile]:
    """Pass the files on, and refuse one that is too large to be a station list or a status."""
    for file in files:
        if file.size > MAX_FEED_BYTES:
            raise InputError(
                f"{file.name} is larger than the limit of {MAX_FEED_BYTES:,} bytes for stations and status. "
                "If it holds trips, use `lastmile load trips`."
            )
        yield file
