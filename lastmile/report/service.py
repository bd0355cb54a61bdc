"""What was recorded of the service over some days, added up for the city. Nothing in it is simulated."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lastmile.domain.arrays import Floats, Ints
from lastmile.domain.contract import DailyHours, Rule
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.domain.status.breaches import Record
from lastmile.domain.status.history import StatusHistory

NO_DISTRICT = "No district"
MINUTES = ["open", "empty", "full", "out", "closed", "breach_minutes", "breach_cost"]


@dataclass(frozen=True, eq=False)
class ServiceReport:
    """Its tables' columns are the keys of its JSON, and the headers of its CSV files."""

    first: dt.date
    last: dt.date
    rules: Sequence[Rule]
    totals: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    """`days`, `hours`, `districts`, `stations`, `breaches` and `crews`."""


@dataclass(frozen=True, eq=False)
class Recorded:
    """All that a report is made from."""

    days: Sequence[ServiceDay]
    until: dt.datetime
    """The next opening after the last day, or now if that is sooner."""
    stations: Sequence[Station]
    """The public ones."""
    rules: Sequence[Rule]
    status: StatusHistory
    """From some time before the first day, since clocks may have been running by then."""
    max_gap_seconds: int
    trips: pd.DataFrame
    crews: pd.DataFrame


def service_report(recorded: Recorded) -> ServiceReport:
    first = recorded.days[0]
    hours = DailyHours(first.opens, first.closing_clock, first.zone)
    edges = np.array([int(moment.timestamp()) for moment in (*(day.opening for day in recorded.days), recorded.until)])
    dates = np.array([day.date for day in recorded.days])
    districts = {station.id: station.district or NO_DISTRICT for station in recorded.stations}

    def labelled(frame: pd.DataFrame, seconds: "pd.Series[int]") -> pd.DataFrame:
        """The rows of the period and of public stations, each with its `date`, `hour` and `district`."""
        frame = frame[seconds.between(edges[0], edges[-1] - 1) & frame["station_id"].isin(districts)]
        seconds = seconds[frame.index]
        return frame.assign(
            date=dates[np.searchsorted(edges, seconds, side="right") - 1],
            hour=pd.to_datetime(seconds, unit="s", utc=True).dt.tz_convert(first.zone).dt.hour,
            district=frame["station_id"].map(districts),
        )

    pieces = _pieces(recorded, hours, edges)
    pieces = labelled(pieces, pieces["since"])
    trips = recorded.trips.rename(columns={"origin": "station_id"})
    trips = labelled(trips, (trips["started_at"] - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1))

    def by(key: str) -> pd.DataFrame:
        sums = pieces.groupby(key)[MINUTES].sum().join(trips.groupby(key).size().rename("trips"), how="outer")
        return _figures(sums.fillna(0), has_rules=bool(recorded.rules))

    names = {station.id: station.name for station in recorded.stations}
    stations = by("station_id").reset_index()
    stations.insert(1, "name", stations["station_id"].map(names))
    stations.insert(2, "district", stations["station_id"].map(districts))
    by_district = by("district").join(stations.groupby("district").size().rename("stations")).reset_index()
    service_minutes = hours.minutes_between(edges)
    silent_minutes = service_minutes - _polled_minutes(recorded, hours, edges)
    days = by("date").reindex(pd.Index(dates, name="date")).fillna({"trips": 0}).astype({"trips": int})
    days["silent_share"] = (silent_minutes / np.maximum(1, service_minutes)).round(4)

    breaches = _breaches(pieces, names, first.zone)
    sums = pieces[MINUTES].sum().to_frame().T.assign(trips=len(trips))
    totals = _figures(sums, has_rules=bool(recorded.rules)).to_dict("records")[0]
    totals |= {
        "stations": len(stations),
        "breaches": len(breaches) if recorded.rules else None,
        "silent_share": round(silent_minutes.sum() / max(1, service_minutes.sum()), 4),
    }
    tables = {
        "days": days.reset_index(),
        "hours": by("hour").reset_index(),
        "districts": by_district if any(station.district for station in recorded.stations) else by_district[:0],
        "stations": stations.sort_values(["breach_hours", "availability"], ascending=[False, True]),
        "breaches": breaches,
        "crews": recorded.crews,
    }
    return ServiceReport(dates[0], dates[-1], recorded.rules, {str(key): totals[key] for key in totals}, tables)


def _pieces(recorded: Recorded, hours: DailyHours, edges: Ints) -> pd.DataFrame:
    """Each station's known time in pieces within one hour and one day, with the `MINUTES` of each."""
    first = recorded.days[0]
    whole_hours = np.arange(edges[0] - 60 * (first.opens % 60), edges[-1], 3600)
    cuts = np.union1d(edges, whole_hours)
    record = Record(recorded.status.spans, {station.id: station.capacity for station in recorded.stations})
    frames = [pd.DataFrame(np.zeros((0, 2 + len(MINUTES))), columns=["since", "until", *MINUTES]).assign(station_id="")]
    for station in record.stations:
        piece = record.pieces(station, recorded.rules, cuts)
        minutes = hours.minutes_between(np.append(piece["since"], piece["until"][-1:]).astype(np.float64))
        is_empty = piece["vehicles"] <= 0
        is_full = piece["spaces"] <= 0
        is_open = ~(np.isnan(piece["vehicles"]) & np.isnan(piece["spaces"]))
        shares = {"open": is_open, "empty": is_empty, "full": is_full, "out": is_empty | is_full, "closed": ~is_open}
        columns = {name: piece[name] for name in ("since", "until", "breach_minutes", "breach_cost")}
        columns |= {name: minutes * share for name, share in shares.items()}
        kinds = np.select([is_empty, is_full], ["empty", "full"], "")
        frames.append(pd.DataFrame(columns).assign(station_id=station, kind=kinds)[piece["is_known"]])
    return pd.concat(frames, ignore_index=True).reindex(columns=[*frames[0], "kind"])


def _polled_minutes(recorded: Recorded, hours: DailyHours, edges: Ints) -> Floats:
    """For each day, its service minutes between two polls that have no gap between them."""
    polls = recorded.status.polls
    if len(polls) < 2:
        return np.zeros(len(edges) - 1)
    seconds = np.union1d(polls, edges)
    follows = np.searchsorted(polls, seconds[:-1], side="right")
    is_polled = np.concatenate([[False], np.diff(polls) <= recorded.max_gap_seconds, [False]])[follows]
    so_far = np.append(0, np.cumsum(hours.minutes_between(seconds) * is_polled))
    return np.diff(so_far[np.searchsorted(seconds, edges)])


def _figures(sums: pd.DataFrame, *, has_rules: bool) -> pd.DataFrame:
    """Shares are of the time in which a station was known to be open."""
    known = sums["open"].where(sums["open"] > 0)
    figures = {
        "trips": sums["trips"].astype(int),
        "availability": (1 - sums["out"] / known).round(4),
        "empty_share": (sums["empty"] / known).round(4),
        "full_share": (sums["full"] / known).round(4),
        "open_hours": (sums["open"] / 60).round(2),
        "closed_hours": (sums["closed"] / 60).round(2),
        "breach_hours": (sums["breach_minutes"] / 60).round(2) if has_rules else np.nan,
        "breach_cost": sums["breach_cost"].round(2) if has_rules else np.nan,
    }
    return pd.DataFrame(figures)


def _breaches(pieces: pd.DataFrame, names: dict[str, str], zone: dt.tzinfo) -> pd.DataFrame:
    """The spells that were in breach, the longest first. One that reaches beyond the period is cut to it."""
    before = pieces.shift()
    goes_on = (pieces["since"] == before["until"]) & (pieces["kind"] == before["kind"])
    spells = pieces.groupby((~(goes_on & (pieces["station_id"] == before["station_id"]))).cumsum()).agg(
        station_id=("station_id", "first"),
        kind=("kind", "first"),
        began_at=("since", "first"),
        ended_at=("until", "last"),
        breach_minutes=("breach_minutes", "sum"),
        breach_cost=("breach_cost", "sum"),
    )
    spells = spells[spells["breach_minutes"] > 0].round(2)
    spells.insert(1, "name", spells["station_id"].map(names))
    for moment in ("began_at", "ended_at"):
        spells[moment] = pd.to_datetime(spells[moment], unit="s", utc=True).dt.tz_convert(zone)
    return spells.sort_values("breach_minutes", ascending=False, kind="stable")
