"""Districts, from a GeoJSON of areas."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from lastmile.domain.station import Station
from lastmile.domain.text import one_line
from lastmile.errors import SettingsError
from lastmile.settings import Settings

MAX_BYTES = 100_000_000
USUAL_PROPERTIES = ("district", "name", "neighbourhood", "neighborhood", "ward", "borough")


def with_districts(settings: Settings, stations: Sequence[Station]) -> tuple[Station, ...]:
    """The stations, each in the first area of `service.districts_file` that holds it, or else as its list has it."""
    file = settings.service.districts_file
    if file is None or not stations:
        return tuple(stations)
    import shapely

    try:
        names, areas = _read_areas(file, file.stat().st_mtime_ns, settings.service.district_property)
    except OSError as error:
        raise SettingsError(f"Cannot read service.districts_file, {file}: {error.strerror}. Check the path.") from None
    points = shapely.points([station.point.swapped for station in stations])
    pairs = shapely.STRtree(areas).query(points, predicate="intersects").T.tolist()
    if not pairs:
        raise SettingsError(f"No station lies in any area of {file}. Check that it is this city's, in WGS 84.")
    area_of = dict(sorted(pairs, reverse=True))
    return tuple(
        replace(station, district=names[area_of[position]]) if position in area_of else station
        for position, station in enumerate(stations)
    )


@lru_cache(maxsize=1)
def _read_areas(file: Path, _changed_at: int, named_by: str | None) -> tuple[list[str], Any]:
    """Each area's name, and their shapes in WGS 84."""
    import geopandas
    from shapely.errors import ShapelyError

    if file.stat().st_size > MAX_BYTES:
        raise SettingsError(f"{file} is larger than the limit of {MAX_BYTES:,} bytes. Simplify its areas.")
    try:
        document = json.loads(file.read_bytes())
        crs = (document.get("crs") or {}).get("properties", {}).get("name", 4326)
        areas = geopandas.GeoDataFrame.from_features(document["features"], crs=crs).to_crs(4326)
        areas.geometry = areas.geometry.make_valid()
    except (ValueError, KeyError, TypeError, AttributeError, RuntimeError, ShapelyError):
        raise SettingsError(f"{file} is no GeoJSON FeatureCollection of areas. Export it as one, in UTF-8.") from None
    properties = {str(column).casefold(): column for column in areas.columns if column != "geometry"}
    wanted = [named_by.casefold()] if named_by else USUAL_PROPERTIES
    column = next((properties[name] for name in wanted if name in properties), None)
    if column is None:
        raise SettingsError(
            f"{file}: no property {named_by or 'name'!r} names the areas. "
            f"Set service.district_property to one of: {', '.join(properties.values()) or 'it has none'}."
        )
    areas = areas.dropna(subset=[column])
    return [one_line(str(name)) for name in areas[column].convert_dtypes()], areas.geometry.to_numpy()
