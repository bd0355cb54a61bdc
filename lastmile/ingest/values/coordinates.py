"""Reading coordinates, and catching those that are zero, swapped or in another system."""

import logging
import math
import re
import statistics
from collections.abc import Sequence
from importlib import resources

from lastmile.domain.stations.point import Point
from lastmile.errors import InputError
from lastmile.ingest.batch import Text
from lastmile.ingest.values.numbers import LONGEST_VALUE, is_missing, parse_number

log = logging.getLogger(__name__)

# Distances from the city that the time zone is named after.
NEAR_ZONE_KM = 1500
FAR_FROM_ZONE_KM = 2500
# The distance from the centre of the other stations.
NEAR_OTHERS_KM = 300
NOWHERE = Point(math.nan, math.nan)
ANGLE = re.compile(
    r"""([NSEW]?) ?(\d+(?:[.,]\d+)?) ?[°º]? ?(?:([\d.,]+) ?['\u2032] ?(?:([\d.,]+) ?["\u2033]? ?)?)?([NSEW]?)"""
)
SIDED_ANGLE = re.compile(r"""\d[\d.°º'"\u2032\u2033 ]{0,30}[NSEW]\b""")
FRACTIONAL = re.compile(r"\d[.,]\d|\d°")
DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
DECIMAL = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)


def parse_degrees(text: str) -> float:
    """An angle in degrees, from `35.68`, `35.68° N` or `35°40'48"N`. NaN if it is unreadable."""
    angle = ANGLE.fullmatch(text) if len(text) <= LONGEST_VALUE else None
    if not angle:
        return parse_number(text.rstrip("°"))
    side_before, whole, minutes, seconds, side_after = angle.groups()
    degrees = parse_number(whole) + parse_number(minutes or "0") / 60 + parse_number(seconds or "0") / 3600
    return -degrees if {side_before, side_after} & {"S", "W"} else degrees


def parse_point(text: str) -> Point:
    """The position in one cell, or `NOWHERE`.

    The cell may hold `lat, lon` in any brackets, two angles with their compass sides, a GeoJSON point, or the
    well-known text `POINT (lon lat)`.
    """
    point = _written_point(text) if len(text) <= LONGEST_VALUE else NOWHERE
    return point if all(map(math.isfinite, point)) else NOWHERE


def _written_point(text: str) -> Point:
    if "." not in text and len(DECIMAL_COMMA.findall(text)) == 2:
        text = DECIMAL_COMMA.sub(".", text)
    angles = SIDED_ANGLE.findall(text)
    if len(angles) != 2:
        return _point_from_decimals(text)
    point = Point(parse_degrees(angles[0].strip()), parse_degrees(angles[1].strip()))
    return point.swapped if re.search("[EW]", angles[0]) else point


def _point_from_decimals(text: str) -> Point:
    """The position in a text with two decimal numbers. A geometry may have a third, which is its height."""
    without_srid = re.sub(r"^SRID=\d+;", "", text.replace("\u2212", "-"))
    numbers = DECIMAL.findall(without_srid)
    if len(numbers) > 2:
        # An address may stand before the position.
        numbers = [number for number in numbers if "." in number]
    is_geometry = "POINT" in text.upper()
    allowed_counts = (2, 3) if is_geometry else (2,)
    if "." not in text or len(numbers) not in allowed_counts:
        return NOWHERE
    point = Point(float(numbers[0]), float(numbers[1]))
    is_longitude_first = is_geometry or re.match(r"\W*(lon|lng|x\b)", text, re.IGNORECASE)
    return point.swapped if is_longitude_first else point


def holds_positions(cells: Text) -> bool:
    """Whether most of a column's cells are positions: two numbers with decimals, unlike names or times."""
    values = [cell for cell in cells[:100].to_pylist() if not is_missing(cell)]
    with_decimals = (value for value in values if len(FRACTIONAL.findall(value)) >= 2)
    return sum(not math.isnan(parse_point(value).lat) for value in with_decimals) > len(values) / 2


def oriented(name: str, points: Sequence[Point], timezone: str) -> Sequence[Point]:
    """Points whose order no header states, all swapped if only longitude first fits the time zone."""
    usable = _usable(points)
    if not usable or not _looks_swapped(_centre(usable), timezone):
        return points
    log.warning("%s: positions are read as longitude and then latitude, which alone fits %s.", name, timezone)
    return [point.swapped for point in points]


def is_near_zone(points: Sequence[Point], timezone: str) -> bool:
    """Whether the points lie around the city that the time zone is named after."""
    usable = _usable(points)
    city = _city_of(timezone)
    return bool(usable) and city is not None and _is_near(_centre(usable), city)


def coordinate_faults(name: str, points: Sequence[Point], timezone: str, *, trust_order: bool) -> list[str | None]:
    """For each station, the reason to set it aside, or None. A list that is wrong as a whole is refused.

    With `trust_order`, a list that only looks swapped for the time zone gives a warning instead.
    """
    usable = _usable(points)
    if not usable:
        return [_basic_fault(point) for point in points]
    centre = _centre(usable)
    _require_sensible_centre(name, centre, timezone, trust_order)
    return [_basic_fault(point) or _fault_beside(point, centre) for point in points]


def _usable(points: Sequence[Point]) -> list[Point]:
    return [point for point in points if _basic_fault(point) is None]


def _basic_fault(point: Point) -> str | None:
    """The fault that a point shows on its own, if any."""
    if not (math.isfinite(point.lat) and math.isfinite(point.lon)):
        return "unreadable_coordinates"
    return "zero_coordinates" if point.lat == point.lon == 0 else None


def _fault_beside(point: Point, centre: Point) -> str | None:
    """The fault that a point shows beside the centre of all stations. One that is merely far off only warns."""
    if point.is_on_earth and point.km_to(centre) <= NEAR_OTHERS_KM:
        return None
    if point.swapped.is_on_earth and point.swapped.km_to(centre) <= NEAR_OTHERS_KM:
        return "swapped_coordinates"
    if 0 in point:
        return "zero_coordinates"
    if not point.is_on_earth:
        return "impossible_coordinates"
    log.warning("A station at %g, %g is %.0f km from the others. Check its coordinates.", *point, point.km_to(centre))
    return None


def _require_sensible_centre(name: str, centre: Point, timezone: str, trust_order: bool) -> None:
    place = f"{name}: the stations lie around latitude {centre.lat:g}, longitude {centre.lon:g}"
    if not centre.is_on_earth and not centre.swapped.is_on_earth:
        raise InputError(f"{place}, which are not degrees. Export them in WGS 84 (EPSG:4326), with a decimal point.")
    swapped = f"{place}. Latitude and longitude look swapped"
    if not centre.is_on_earth:
        raise InputError(f"{swapped}. Swap the two in the source.")
    if _looks_swapped(centre, timezone):
        message = f"{swapped}, for the time zone {timezone}. Swap the two in the source, or correct the time zone."
        if not trust_order:
            raise InputError(message)
        log.warning("%s", message)


def _centre(points: Sequence[Point]) -> Point:
    """The median latitude and longitude, which a few wrong points do not move."""
    lat = statistics.median_low(point.lat for point in points)
    lon = statistics.median_low(point.lon for point in points)
    return Point(lat, lon)


def _looks_swapped(centre: Point, timezone: str) -> bool:
    if not centre.is_on_earth:
        return centre.swapped.is_on_earth
    city = _city_of(timezone)
    return city is not None and centre.km_to(city) > FAR_FROM_ZONE_KM and _is_near(centre.swapped, city)


def _is_near(point: Point, city: Point) -> bool:
    return point.is_on_earth and point.km_to(city) < NEAR_ZONE_KM


def _city_of(timezone: str) -> Point | None:
    """The position of a time zone's city in whole degrees. The tz database writes it as ±DDMM[SS]±DDDMM[SS]."""
    zones = resources.files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    found = re.search(rf"\t([-+]\d\d)\d+([-+]\d\d\d)\d+\t{re.escape(timezone)}\b", zones)
    return Point(float(found[1]), float(found[2])) if found else None
