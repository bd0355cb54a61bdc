"""GeoJSON features as flat records, each with the centre of its geometry in WGS 84."""

import json
from collections.abc import Mapping
from typing import Any

from lastmile.errors import InputError
from lastmile.ingest.columns import ColumnLayout
from lastmile.ingest.formats.json_tables import as_object

COORDINATE_ROLES = {"lat", "lon", "point"}


def feature_records(name: str, document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A record for each feature: its properties, its id, and the `lat` and `lon` of its centre."""
    features = [as_object(feature) for feature in document["features"]]
    centres = _centres(name, [feature.get("geometry") for feature in features], document.get("crs"))
    layout = ColumnLayout("stations", "", {})
    records = []
    for feature, (lon, lat) in zip(features, centres, strict=True):
        properties = as_object(feature.get("properties"))
        # The geometry outranks properties that repeat it, which may be in another projection.
        record = {
            key: value for key, value in properties.items() if COORDINATE_ROLES.isdisjoint(layout.candidates([key]))
        }
        if "id" in feature and "station_id" not in layout.candidates(list(record)):
            record["id"] = feature["id"]
        records.append(record | {"lat": lat, "lon": lon})
    return records


def _centres(name: str, geometries: list[Any], crs: Any) -> list[tuple[float, float]]:
    """The longitude and latitude of each geometry's centre, or NaN where the geometry is unusable."""
    import geopandas
    import shapely

    shapes = shapely.from_geojson([json.dumps(_with_numbers(geometry)) for geometry in geometries], on_invalid="ignore")
    centres = geopandas.GeoSeries(shapely.centroid(shapes))
    if crs:
        try:
            centres = centres.set_crs(crs["properties"]["name"]).to_crs(4326)
        except (KeyError, TypeError, RuntimeError):
            raise InputError(f"{name} has an unknown crs. Export it in WGS 84 (EPSG:4326).") from None
    return list(zip(centres.x.tolist(), centres.y.tolist(), strict=True))


def _with_numbers(value: Any) -> Any:
    """A JSON value with its numbers as floats. Documents are decoded with their numbers as text."""
    if isinstance(value, dict):
        return {key: _with_numbers(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_with_numbers(part) for part in value]
    try:
        return float(value)
    except (TypeError, ValueError):
        return value
