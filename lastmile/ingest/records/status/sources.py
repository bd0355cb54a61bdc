"""The tables in a status file, folder, archive or feed."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from lastmile.ingest.batch import HeaderScore
from lastmile.ingest.formats.documents import gbfs_stations, linked_feed
from lastmile.ingest.formats.download import downloaded, is_url
from lastmile.ingest.formats.encoding import detect_encoding
from lastmile.ingest.formats.feeds import Feed, document_feed, read_feed
from lastmile.ingest.formats.files import PlainFile, list_files, unpack
from lastmile.ingest.formats.json_values import is_json, is_json_lines, is_json_list, line_entries, read_document
from lastmile.ingest.formats.scratch import ScratchFile
from lastmile.ingest.formats.tables import open_tables
from lastmile.redaction import public_url
from lastmile.settings import Settings

GBFS_FEED = "station_status"


def source_name(source: Path | str) -> str:
    """What messages and loads call a file, a folder or a URL."""
    return public_url(str(source)) if is_url(source) else Path(source).resolve().name


def source_paths(source: Path | str) -> Sequence[Path | str]:
    """A URL or a file as it is, or the files in a folder."""
    return [source] if is_url(source) else list_files(Path(source))


def plain_files(source: Path | str, settings: Settings) -> Iterator[PlainFile]:
    """The unpacked files in one file or download."""
    with ExitStack() as stack:
        content: Path | ScratchFile
        if is_url(source):
            name = public_url(str(source))
            content = stack.enter_context(downloaded(str(source)))
        else:
            content = Path(source)
            name = content.name
        yield from stack.enter_context(closing(unpack(content, settings.ingest.max_unpacked_gb, name)))


def feeds_in(file: PlainFile, score: HeaderScore, settings: Settings, *, source: Path | str | None) -> Iterator[Feed]:
    """A file's tables. JSON lines in which each line is a GBFS feed give a table for each line.

    A GBFS discovery document is followed to its status feed only if the user named it, as `source`.
    """
    if is_json(file) and not is_json_list(file):
        encoding = detect_encoding(file, settings)
        if not is_json_lines(file, encoding):
            document = read_document(file, encoding)
            link = linked_feed(file.name, document, GBFS_FEED)
            if not link:
                yield document_feed(file.name, document, score)
            elif source:
                yield read_feed(link, GBFS_FEED, score, settings, given=source)
            return
        first_entry = next(line_entries(file, encoding))
        if gbfs_stations(first_entry.value) is not None:
            for entry in line_entries(file, encoding):
                yield document_feed(f"{file.name}, line {entry.number}", entry.value, score)
            return
    for table in open_tables(file, score, settings):
        yield Feed(table)
