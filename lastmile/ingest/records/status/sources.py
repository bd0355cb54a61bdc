"""The tables in a status file, folder, archive or feed."""

import logging
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from lastmile.errors import LastmileError
from lastmile.ingest.batch import HeaderScore
from lastmile.ingest.formats.documents import feed_links, gbfs_stations, linked_feed
from lastmile.ingest.formats.download import downloaded, is_url
from lastmile.ingest.formats.encoding import detect_encoding
from lastmile.ingest.formats.feeds import Feed, document_feed, read_feed
from lastmile.ingest.formats.files import PlainFile, list_files, unpack
from lastmile.ingest.formats.json_values import is_json, is_json_lines, is_json_list, line_entries, read_document
from lastmile.ingest.formats.scratch import ScratchFile
from lastmile.ingest.formats.tables import open_tables
from lastmile.ingest.records.status.vehicles import VehicleType
from lastmile.ingest.values.numbers import parse_number
from lastmile.redaction import public_url
from lastmile.settings import Settings

log = logging.getLogger(__name__)

GBFS_FEED = "station_status"
TYPES_FEED = "vehicle_types"
VEHICLE_FEEDS = ("vehicle_status", "free_bike_status")
GBFS_FILE = re.compile("|".join([GBFS_FEED, TYPES_FEED, *VEHICLE_FEEDS]))


def source_name(source: Path | str) -> str:
    """What messages and loads call a file, a folder or a URL."""
    return public_url(str(source)) if is_url(source) else Path(source).resolve().name


def are_one_poll(sources: Sequence[Path | str]) -> bool:
    """Whether the sources are named as different feeds of one GBFS system, which complete each other."""
    feeds = [GBFS_FILE.search(source_name(source).rpartition("/")[2]) for source in sources]
    names = {feed[0] for feed in feeds if feed}
    return len(names) == len(sources) > 1 and GBFS_FEED in names


def may_hold_types(path: Path | str) -> bool:
    """Whether a file, or one in a zip archive, is named as the GBFS feed of vehicle types."""
    if TYPES_FEED in source_name(path).rpartition("/")[2]:
        return True
    if is_url(path) or Path(path).suffix.lower() != ".zip":
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return any(TYPES_FEED in name for name in archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def vehicle_types(feed: Feed) -> dict[str, VehicleType]:
    """The types by id, if this is the GBFS feed of them, and otherwise none."""
    header = feed.table.header
    if not {"vehicle_type_id", "form_factor"} <= set(header) or "station_id" in header:
        return {}
    batch = feed.table.whole()
    types = {}
    for row in range(len(batch)):
        cells = dict(zip(header, batch.row(row), strict=True))
        full_range_km = parse_number(cells.get("max_range_meters", "")) / 1000 or float("nan")
        has_motor = cells.get("propulsion_type") != "human"
        types[cells["vehicle_type_id"]] = VehicleType(cells["form_factor"], full_range_km, has_motor)
    return types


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

    A GBFS discovery document is followed to its feeds only if the user named it, as `source`.
    """
    if is_json(file) and not is_json_list(file):
        encoding = detect_encoding(file, settings)
        if not is_json_lines(file, encoding):
            document = read_document(file, encoding)
            link = linked_feed(file.name, document, GBFS_FEED)
            if not link:
                yield document_feed(file.name, document, score)
            elif source:
                status = read_feed(link, GBFS_FEED, score, settings, given=source)
                links = feed_links(document) or {}
                yield from _optional_feed([TYPES_FEED], links, score, settings, source)
                yield status
                vehicles = _optional_feed(VEHICLE_FEEDS, links, score, settings, source)
                yield from (feed for feed in vehicles if "station_id" in feed.table.header)
            return
        first_entry = next(line_entries(file, encoding))
        if gbfs_stations(first_entry.value) is not None:
            for entry in line_entries(file, encoding):
                yield document_feed(f"{file.name}, line {entry.number}", entry.value, score)
            return
    for table in open_tables(file, score, settings):
        yield Feed(table)


def _optional_feed(
    names: Sequence[str], links: dict[str, str], score: HeaderScore, settings: Settings, given: Path | str
) -> list[Feed]:
    """The first of these feeds that a system has. The counts are of use without it, so a failure only warns."""
    name = next(filter(links.__contains__, names), None)
    try:
        return [read_feed(links[name], name, score, settings, given=given)] if name else []
    except LastmileError as error:
        log.warning("The status is loaded without the feed %s. %s", name, error)
        return []
