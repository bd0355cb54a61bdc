"""What a JSON document holds: GBFS 1 to 3, GeoJSON, or a list of records somewhere inside it."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

from lastmile.errors import InputError
from lastmile.ingest.batch import MAX_COLUMNS, HeaderScore, TextTable
from lastmile.ingest.columns import squash
from lastmile.ingest.formats.download import is_url
from lastmile.ingest.formats.encoding import Encoding
from lastmile.ingest.formats.files import PlainFile, storable
from lastmile.ingest.formats.geojson import feature_records
from lastmile.ingest.formats.json_tables import MAX_DEPTH, as_object, as_text, flattened, is_vehicle_list, json_table
from lastmile.ingest.formats.json_values import (
    Entry,
    is_json_lines,
    is_json_list,
    line_entries,
    list_entries,
    nested_too_deeply,
    read_document,
)
from lastmile.ingest.values.numbers import parse_count

log = logging.getLogger(__name__)

MAX_LISTS_COMPARED = 100
GBFS_FIELDS = (
    "station_id",
    "name",
    "lat",
    "lon",
    "capacity",
    "last_reported",
    "is_installed",
    "is_renting",
    "is_returning",
    "num_vehicles_available",
    "num_vehicles_disabled",
    "num_docks_available",
    "num_docks_disabled",
    "short_name",
    "station_code",
    "legacy_id",
)
DOCKS_BY_TYPE = "vehicle_type_capacity"
COUNT_OF_TYPE = "vehicle_types_available."
"""Before a type's id, the header of the column that counts the available vehicles of that type."""
# For each count, its older name and then its breakdowns by type of dock or vehicle.
GBFS_STAND_INS = {
    "capacity": ("vehicle_docks_capacity", "vehicle_type_capacity", "vehicle_types_capacity", "vehicle_capacity"),
    "num_vehicles_available": ("num_bikes_available", "num_cars_available", "vehicle_types_available"),
    "num_vehicles_disabled": ("num_bikes_disabled", "num_cars_disabled"),
    "num_docks_available": ("vehicle_docks_available",),
}


def json_file_table(file: PlainFile, encoding: Encoding, score: HeaderScore) -> TextTable:
    """A JSON file as a table. A bare list and JSON lines are streamed, so their length has no limit."""
    if is_json_list(file):
        return json_table(file.name, partial(list_entries, file, encoding), score)
    if is_json_lines(file, encoding):
        return json_table(file.name, partial(line_entries, file, encoding), score)
    return document_table(file.name, read_document(file, encoding), score)


def feed_links(document: Any) -> dict[str, str] | None:
    """The address of each feed in a GBFS discovery document, by name. None if this is another kind of document."""
    data = as_object(as_object(document).get("data"))
    # Before version 3, each language has a list of its own.
    holders = [data, *map(as_object, data.values())]
    feed_lists = [holder["feeds"] for holder in holders if "feeds" in holder]
    if not feed_lists:
        return None
    addresses: dict[str, str] = {}
    for feed_list in feed_lists:
        for link in map(as_object, feed_list if isinstance(feed_list, list) else ()):
            if is_url(link.get("url")):
                addresses.setdefault(as_text(link.get("name")), link["url"])
    return addresses


def linked_feed(name: str, document: Any, feed: str) -> str | None:
    """The address of `feed` in a GBFS discovery document, or None if this is another kind of document."""
    links = feed_links(document)
    if links is None or feed in links:
        return links[feed] if links else None
    raise InputError(f"{name} lists no {feed} feed with an http(s) address. Only systems with stations can be planned.")


def gbfs_stations(document: Any) -> list[Any] | None:
    """The list of stations in a GBFS feed, or None if this is another kind of document."""
    stations = as_object(as_object(document).get("data")).get("stations")
    return stations if isinstance(stations, list) else None


def last_updated(document: Any) -> str:
    """A GBFS feed's own time as written, or an empty text."""
    return storable(as_text(as_object(document).get("last_updated")))


def document_table(name: str, document: Any, score: HeaderScore) -> TextTable:
    """The document's records as a table. A record's number stands for its line."""
    records = _records(name, document, score)
    entries = [Entry(number, record) for number, record in enumerate(records, 1)]
    return json_table(name, entries.copy, score)


def _records(name: str, document: Any, score: HeaderScore) -> Sequence[Any]:
    stations = gbfs_stations(document)
    if stations is not None:
        records = [_gbfs_record(as_object(station)) for station in stations]
        _warn_of_capacities_by_type(name, records)
        return records
    if _is_geojson(document):
        try:
            return feature_records(name, document)
        except RecursionError:
            raise nested_too_deeply(name) from None
    return _best_records(document, score)


def _is_geojson(document: Any) -> bool:
    """Whether it lists features. Those with "attributes" are ArcGIS's, and are read as plain records."""
    features = as_object(document).get("features")
    return isinstance(features, list) and not any("attributes" in as_object(feature) for feature in features)


def _best_records(document: Any, score: HeaderScore) -> list[Any]:
    """The list whose keys fit best, as in `{"result": {"records": [...]}}`. A lone record is a list of one."""
    if isinstance(document, list):
        return document

    def fit_and_length(records: list[Any]) -> tuple[int, int]:
        keys = list(flattened(records[0]))
        return score(keys[:MAX_COLUMNS]), len(records)

    lists = list(islice(_lists_of_records([document], MAX_DEPTH), MAX_LISTS_COMPARED))
    return max([*lists, [document]], key=fit_and_length)


def _lists_of_records(holders: Sequence[Any], depth: int) -> Iterator[list[Any]]:
    """The lists of objects in the holders, down to `depth` levels.

    Lists under the same key are joined, as the places of all cities are. Stations' lists of vehicles are left to them.
    """
    parts_by_key: dict[str, list[Any]] = {}
    for holder in holders:
        for key, part in as_object(holder).items():
            if isinstance(part, dict | list) and not (len(holders) > 1 and is_vehicle_list(key, part)):
                parts_by_key.setdefault(key, []).append(part)
    for parts in parts_by_key.values():
        records = [record for part in parts if isinstance(part, list) for record in part]
        if records and isinstance(records[0], dict):
            yield records
        if depth > 1:
            yield from _lists_of_records(records or parts, depth - 1)


def _gbfs_record(station: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that are read, under their latest names. Some feeds write them in camel case."""
    given = {squash(key): value for key, value in station.items() if value not in (None, [], {})}
    record = {field: given[squash(field)] for field in GBFS_FIELDS if squash(field) in given}
    if "capacity" not in record and squash(DOCKS_BY_TYPE) in given:
        docks = [as_text(count) for count in as_object(given[squash(DOCKS_BY_TYPE)]).values()]
        if len(docks) > 1:
            record[DOCKS_BY_TYPE] = " ".join(docks)
        if len(set(docks)) == 1:
            record["capacity"] = docks[0]
    for field, stand_ins in GBFS_STAND_INS.items():
        for stand_in in map(squash, stand_ins):
            if stand_in in given and field not in record:
                record[field] = _total(given[stand_in])
    by_type = given.get(squash(COUNT_OF_TYPE))
    for part in map(as_object, by_type if isinstance(by_type, list) else ()):
        record[COUNT_OF_TYPE + as_text(part.get("vehicle_type_id"))] = part.get("count")
    return record


def _warn_of_capacities_by_type(name: str, records: Sequence[Mapping[str, Any]]) -> None:
    if stations := sum(DOCKS_BY_TYPE in record for record in records):
        log.warning(
            "%s: %d stations give only %s, which does not say whether the types share their docks. Equal numbers are "
            "taken for the same docks, and others are added. If that is wrong, load a list with their capacities.",
            name,
            stations,
            DOCKS_BY_TYPE,
        )


def _total(breakdown: Any) -> str:
    """A count, or the sum of its breakdown, as text. If a part is no count, it is returned for a message to show."""
    parts: Iterable[Any]
    if isinstance(breakdown, dict):
        parts = breakdown.values()
    elif isinstance(breakdown, list):
        parts = [as_object(part).get("count") for part in breakdown]
    else:
        return as_text(breakdown)
    texts = [as_text(part) for part in parts]
    counts = [parse_count(text) for text in texts]
    if None in counts:
        return texts[counts.index(None)]
    return str(sum(count or 0 for count in counts))
