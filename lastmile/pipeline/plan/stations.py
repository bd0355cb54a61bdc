"""The stations that a day is planned for: by the list, the settings and the last status."""

import datetime as dt
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
from sqlalchemy import Connection, Engine

from lastmile.domain.problem import Problem
from lastmile.domain.station import Station
from lastmile.domain.stations.history import open_on
from lastmile.domain.status.reports import BLOCKING, UNKNOWN, as_moment, as_second
from lastmile.domain.status.service import is_serving, not_serving
from lastmile.domain.upkeep import ALL_USABLE, Unusable, VehiclesByStation
from lastmile.errors import InputError, SettingsError
from lastmile.pipeline.calendar import scheduled_run
from lastmile.settings import Settings
from lastmile.store.database import snapshot
from lastmile.store.history.stations import read_history, stations_on
from lastmile.store.history.trips import last_trip_start, read_trips
from lastmile.store.status.history import read_status_history
from lastmile.store.status.latest import LastStatus, last_status_before
from lastmile.store.status.polls import stored_zone

# By then, what was broken has likely been mended.
STATUS_TELLS_FOR = dt.timedelta(days=7)
LOOK_BACK = dt.timedelta(hours=25)
# A city may have several feeds, which are read one after the other.
SAME_COUNT_WITHIN = dt.timedelta(minutes=5)
NAMES_IN_A_WARNING = 10
IN_USE_FOR = dt.timedelta(days=14)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class InService:
    """The stations to plan for, each with its usable spaces, and what the crews should know."""

    stations: tuple[Station, ...]
    closed: tuple[Station, ...]
    warnings: tuple[str, ...] = ()
    unusable: Unusable = ALL_USABLE
    vehicles: VehiclesByStation = field(default_factory=dict)
    not_renting: frozenset[str] = frozenset()
    not_returning: frozenset[str] = frozenset()

    def applied_to(self, problem: Problem) -> Problem:
        """The problem with these unusable vehicles and one-way stations."""
        return replace(
            problem.with_unusable(self.unusable), not_renting=self.not_renting, not_returning=self.not_returning
        )


def day_stations(engine: Engine, settings: Settings, date: dt.date) -> tuple[tuple[Station, ...], tuple[Station, ...]]:
    """The stations that are in service on the day, and those that the settings close."""
    service = settings.service
    with snapshot(engine) as connection:
        listed = with_default_spaces(connection, settings, stations_on(connection, date), date)
        ever_listed = {version.station.id for version in read_history(connection)}
    if not ever_listed:
        raise InputError("No stations are loaded. Run `lastmile load stations FILE` first.")
    named = {"service.depots": service.depots, "service.closures": [closure.station for closure in service.closures]}
    named["service.priorities"] = list(service.priorities)
    for key, ids in named.items():
        if unknown := sorted(set(ids) - ever_listed):
            raise SettingsError(f"{key} names the station {unknown[0]!r}, which is in no list. Use a station's id.")
    closed_ids = {closure.station for closure in service.closures if closure.first_day <= date <= closure.last_day}
    stations = tuple(
        replace(station, depot=station.id in service.depots) for station in listed if station.id not in closed_ids
    )
    if not stations:
        raise InputError(f"No station is open on {date}. Check the station list's dates, and service.closures.")
    return stations, tuple(station for station in listed if station.id in closed_ids)


def in_service(
    connection: Connection,
    stations: tuple[Station, ...],
    closed: tuple[Station, ...],
    decided_at: dt.datetime,
    settings: Settings,
) -> InService:
    """Of the `stations` that the list and the settings leave open, those that the status does too."""
    status = last_status_before(connection, decided_at, settings.service.fleet)
    doubts = status_warnings(status, stations, stored_zone(connection))
    if status.as_of is None or status.as_of < decided_at - STATUS_TELLS_FOR:
        return InService(stations, closed, warnings=tuple(doubts))
    spaces = _usable_spaces(status, stations)
    # A depot never rents, and may not count as installed either.
    public = [station for station in stations if not station.depot]
    removed = {station for station, is_installed in status.known("is_installed").items() if not is_installed}
    stopped = _not_serving(connection, status.stations, status.as_of, {station.id for station in public} - removed)
    not_renting = {station for station in stopped if not status.stations.loc[station, "is_renting"]}
    not_returning = {station for station in stopped if not status.stations.loc[station, "is_returning"]}
    stopped = not_renting & not_returning
    unusable = _unusable(status, stations + closed)
    reasons = {
        "not installed": [station for station in public if station.id in removed],
        "neither renting nor taking returns": [station for station in public if station.id in stopped],
        "without a working dock": [
            station
            for station in public
            if station.capacity
            and not spaces[station.id]
            and station.id not in removed | stopped
            and not _vans_can_reopen(station, unusable, settings)
        ],
    }
    out = {station.id for named in reasons.values() for station in named}
    warnings = [_warning(f"are left out of the plan as {reason}", named) for reason, named in reasons.items() if named]
    for stopped_way, ids in {"renting": not_renting, "taking returns": not_returning}.items():
        if one_way := [station for station in public if station.id in ids - out]:
            warnings.append(_warning(f"are planned as not {stopped_way}", one_way))
    if public and len(public) in (len(out | not_renting), len(out | not_returning)):
        out = not_renting = not_returning = set()
        spaces = {station.id: station.capacity for station in stations}
        warnings = ["The status has every station out of service, so the plan assumes that all reopen."]
    # A large city has a broken dock at every other station, which is no news.
    if halved := [
        station for station in stations if station.id not in out and 2 * spaces[station.id] < station.capacity
    ]:
        warnings.append(_warning("have lost most of their spaces to broken docks or unusable vehicles", halved))
    return InService(
        tuple(replace(station, capacity=spaces[station.id]) for station in stations if station.id not in out),
        tuple(
            sorted((*closed, *(station for station in stations if station.id in out)), key=lambda station: station.id)
        ),
        (*doubts, *warnings),
        unusable,
        status.vehicles,
        frozenset(not_renting - out),
        frozenset(not_returning - out),
    )


def _unusable(status: LastStatus, stations: Sequence[Station]) -> Unusable:
    flat, broken = (
        {station.id: counts[station.id] for station in stations if counts.get(station.id)}
        for counts in (status.known("flat_vehicles"), status.known("broken_vehicles"))
    )
    return Unusable(flat, broken)


def _vans_can_reopen(station: Station, unusable: Unusable, settings: Settings) -> bool:
    can_swap = settings.upkeep.batteries_per_van and station.id in unusable.flat
    can_collect = settings.upkeep.repair_hours is not None and station.id in unusable.broken
    return settings.relocation.traits.has_vans and bool(can_swap or can_collect)


def status_warnings(status: LastStatus, stations: Sequence[Station], zone: dt.tzinfo) -> list[str]:
    """Warnings of the statuses that were set aside since the one in use, and of the stations whose counts are old."""
    warnings = []
    since = as_second(status.as_of) if status.as_of else 0
    if set_aside := [poll for poll in status.set_aside if poll.second >= since]:
        last = set_aside[-1]
        others = f" So are {len(set_aside) - 1} before it." if len(set_aside) > 1 else ""
        used = f"That of {_local(status.as_of, zone)} is used instead" if status.as_of else "No good one is at hand"
        warnings.append(
            f"The status of {_local(as_moment(last.second), zone)} is set aside: {last.reason}.{others} {used}. "
            "Check the status's source, the station list and service.fleet."
        )
    counted = {station: status.counted_at[station.id] for station in stations if station.id in status.counted_at}
    newest = max(counted.values(), default=None)
    if newest and (old := [station for station, moment in counted.items() if newest - moment > SAME_COUNT_WITHIN]):
        warnings.append(
            f"The newest status leaves out {len(old)} of {len(counted)} stations, which keep counts from as far back "
            f"as {_local(min(counted.values()), zone)}: {_names(old)}."
        )
    return warnings


def _local(moment: dt.datetime, zone: dt.tzinfo) -> str:
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M}"


def _usable_spaces(status: LastStatus, stations: Sequence[Station]) -> dict[str, int]:
    """The capacity less what is flat or broken, but no less than the feed shows in use or free."""
    states = status.stations
    broken = states[list(BLOCKING)].clip(lower=0).sum(axis=1).to_dict()
    shown = (states["vehicles"] + states["free_spaces"])[states["free_spaces"] != UNKNOWN].to_dict()
    return {
        station.id: min(station.capacity, max(station.capacity - broken.get(station.id, 0), shown.get(station.id, 0)))
        for station in stations
    }


def _not_serving(connection: Connection, states: pd.DataFrame, as_of: dt.datetime, ids: set[str]) -> set[str]:
    now = states[states.index.isin(ids)]
    if is_serving(now).all():
        return set()
    spans = read_status_history(connection, as_of - LOOK_BACK, as_of + dt.timedelta(seconds=1)).spans
    return not_serving(now, as_second(as_of), spans[spans["station_id"].isin(ids)])


def _warning(what: str, stations: Sequence[Station]) -> str:
    return f"By the last status, {len(stations)} station(s) {what}: {_names(stations)}."


def _names(stations: Sequence[Station]) -> str:
    names = ", ".join(station.name for station in stations[:NAMES_IN_A_WARNING])
    return f"{names} and others" if len(stations) > NAMES_IN_A_WARNING else names


def with_default_spaces(
    connection: Connection, settings: Settings, stations: tuple[Station, ...], date: dt.date
) -> tuple[Station, ...]:
    """Give `ingest.default_capacity` to the stations that have none and are in use."""
    default = settings.ingest.default_capacity
    if not default or all(station.capacity for station in stations):
        return stations
    in_use = _unsized_in_use(connection, settings, date)
    if in_use:
        message = "%d stations have trips but capacity 0, and get ingest.default_capacity, %d: %s."
        log.warning(message, len(in_use), default, ", ".join(sorted(in_use)[:10]))
    return tuple(replace(station, capacity=default) if station.id in in_use else station for station in stations)


def _unsized_in_use(connection: Connection, settings: Settings, date: dt.date) -> set[str]:
    """The ids of stations with a trip since they lost their spaces. Some feeds close a station by giving it none."""
    known_at = scheduled_run(settings, date)
    last_start = last_trip_start(connection, known_at)
    if last_start is None:
        return set()
    trips = read_trips(connection, last_start - IN_USE_FOR, known_at, day=date, known_at=known_at)
    ends = trips.melt("started_at", ["origin", "destination"], value_name="station")
    last_uses = ends.groupby("station")["started_at"].max().dt.tz_convert(settings.zone).dt.date.to_dict()
    return {
        version.station.id
        for version in open_on(read_history(connection), date)
        if version.station.capacity == 0
        and version.station.id in last_uses
        and last_uses[version.station.id] >= version.valid_from
    }
