"""The rules of `[service_level]` as they apply to some stations, and the clocks that run against them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.fares import usual_request_price
from lastmile.domain.station import Station
from lastmile.domain.stations.point import EARTH_RADIUS_KM
from lastmile.errors import SettingsError
from lastmile.settings import Settings
from lastmile.settings.base import MINUTES_A_DAY, clock_minutes
from lastmile.settings.service_level import ServiceRule

DAY_SECONDS = 60 * MINUTES_A_DAY


@dataclass(frozen=True)
class DailyHours:
    """The same hours on each day, in minutes on the clock from midnight. They may end on the next day."""

    opens: int
    closes: int
    zone: ZoneInfo

    def minutes_between(self, seconds: Floats | Ints) -> Floats:
        """The minutes within these hours from each of some ascending seconds since 1970 until the next."""
        first = dt.datetime.fromtimestamp(seconds[0] - 2 * DAY_SECONDS, self.zone).date()
        midnight = dt.datetime.combine(first, dt.time(), self.zone)
        days = range(4 + int(seconds[-1] - seconds[0]) // DAY_SECONDS)
        clocks = (self.opens, self.closes)
        edges = np.array([[(midnight + dt.timedelta(day, minutes=at)).timestamp() for at in clocks] for day in days])
        so_far = np.cumsum(np.diff(edges, prepend=edges[:, :1]))
        return np.asarray(np.diff(np.interp(seconds, edges.ravel(), so_far)) / 60)


@dataclass(frozen=True)
class Rule:
    """A station is *out* while it is empty or full, and no neighbour makes up for that.

    Its *clock* counts its minutes out within the hours, until it works again. Those past `max_minutes` are a *breach*.
    """

    hours: DailyHours
    max_minutes: float
    cost_per_hour: float
    neighbours: Mapping[str, tuple[str, ...]]
    """For each station that the rule covers, those that can stand in for it."""

    @property
    def days_to_run_out(self) -> int:
        """A clock that has run for this many days is past `max_minutes`, so no earlier status matters."""
        return 1 + int(self.max_minutes // (self.hours.closes - self.hours.opens))


@dataclass(frozen=True)
class Contract:
    """The rules that bear on a plan."""

    rules: tuple[Rule, ...] = ()
    clocks: tuple[Mapping[str, float], ...] = ()
    """For each rule, the minutes on each running clock at the plan's start. Empty if none is running."""


NO_CONTRACT = Contract()


def rules_for(settings: Settings, stations: Sequence[Station]) -> tuple[Rule, ...]:
    """The settings' rules for these stations. A depot is under none, and stands in for nobody."""
    public = [station for station in stations if station.id not in settings.service.depots]
    return tuple(_rule(rule, settings, public) for rule in settings.service_level.all_rules)


def check_names(settings: Settings, stations: Sequence[Station]) -> None:
    """Refuse a rule that names a station or a district that none of these has."""
    known = {"stations": {one.id for one in stations}, "districts": {one.district for one in stations} - {""}}
    for rule in settings.service_level.all_rules:
        for key, names in known.items():
            if unknown := sorted(set(getattr(rule, key) or ()) - names):
                some = ", ".join(sorted(names)[:10]) or "none; load a list that has them, or set service.districts_file"
                raise SettingsError(f"service_level.{key} has {unknown[0]!r}, which is unknown. Known are: {some}.")


def _rule(rule: ServiceRule, settings: Settings, stations: Sequence[Station]) -> Rule:
    opens, closes = map(clock_minutes, rule.hours) if rule.hours else (settings.service.opens, settings.service.closes)
    hours = DailyHours(opens, closes + MINUTES_A_DAY if closes <= opens else closes, settings.zone)
    cost = rule.cost_per_hour
    if cost is None:
        cost = 0.0 if settings.fares.are_free else usual_request_price(settings)
    covers_all = rule.stations is None and rule.districts is None
    neighbours = _neighbours(stations, rule.neighbour_metres or 0)
    covered = {
        station.id: near
        for station, near in zip(stations, neighbours, strict=True)
        if covers_all or station.id in (rule.stations or ()) or station.district in (rule.districts or ())
    }
    return Rule(hours, rule.max_minutes or 0.0, cost, covered)


def _neighbours(stations: Sequence[Station], metres: float) -> list[tuple[str, ...]]:
    """For each station, the ids of the others within that distance in a straight line."""
    if not metres or not stations:
        return [()] * len(stations)
    from scipy.spatial import KDTree

    lat, lon = np.radians([station.point for station in stations]).T
    points = (
        1000 * EARTH_RADIUS_KM * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    )
    within = KDTree(points).query_ball_point(points, metres, return_sorted=True)
    return [tuple(stations[other].id for other in near if other != own) for own, near in enumerate(within)]
