"""A published plan as GeoJSON (RFC 7946): stations and van stops are points, moves and legs are lines."""

from typing import Any

from lastmile.domain.publication import PublishedPlan
from lastmile.report.data.json import move_as_json, task_as_json


def plan_as_geojson(published: PublishedPlan) -> dict[str, Any]:
    """A feature collection of the stations with their opening levels, the overnight moves and the tasks."""
    proposal = published.proposal
    all_stations = published.stations + published.closed_stations
    coordinates = {station.id: [station.lon, station.lat] for station in all_stations}
    plan_properties = {"service_date": published.day.date.isoformat(), "version": published.version}

    def feature(properties: dict[str, Any], origin: str, destination: str) -> dict[str, Any]:
        geometry: dict[str, Any]
        if origin == destination:
            geometry = {"type": "Point", "coordinates": coordinates[origin]}
        else:
            geometry = {"type": "LineString", "coordinates": [coordinates[origin], coordinates[destination]]}
        return {"type": "Feature", "geometry": geometry, "properties": plan_properties | properties}

    features = []
    for station in published.stations:
        properties = {
            "kind": "station",
            "station": station.id,
            "name": station.name,
            "vehicles": proposal.plan.distribution[station.id],
            "capacity": station.capacity,
            "depot": station.depot,
        }
        features.append(feature(properties, station.id, station.id))
    for move in proposal.overnight_moves:
        properties = {"kind": "overnight_move", **move_as_json(move)}
        features.append(feature(properties, move.origin, move.destination))
    for task in proposal.plan.tasks:
        properties = task_as_json(task, published.day)
        features.append(feature(properties, task.origin, task.destination))
    return {"type": "FeatureCollection", "features": features}
