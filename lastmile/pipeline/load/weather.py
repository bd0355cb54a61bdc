"""Loading the weather, from files or from the provider that the settings name."""

import datetime as dt
import hashlib
import logging
import statistics
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd
from sqlalchemy import Connection, Engine

from lastmile.errors import InputError, SettingsError
from lastmile.ingest.formats.download import downloaded
from lastmile.ingest.formats.files import PlainFile, list_files, unpack
from lastmile.ingest.records.weather.columns import NotWeatherError
from lastmile.ingest.records.weather.days import WeatherDays, read_weather_days
from lastmile.ingest.records.weather.open_meteo import RECENT_DAYS, advice_on_refusal, archive_url, forecast_url
from lastmile.ingest.records.weather.tables import weather_tables
from lastmile.redaction import public_url
from lastmile.settings import Settings
from lastmile.store.history.loads import (
    Load,
    RowCounts,
    begin_load,
    last_load,
    lock_loading,
    read_load,
    save_rejected,
    update_load,
)
from lastmile.store.history.stations import read_history
from lastmile.store.history.trips import first_trip_start, last_trip_start
from lastmile.store.history.weather import last_issue, observed_dates, save_weather

log = logging.getLogger(__name__)

# Not a server, so that the header for the operator's own feeds is not sent to the weather service.
NO_FEED = "about:blank"
MAX_REPLY_GB = 1


@dataclass(frozen=True)
class WeatherLoaded:
    """The counts of all rows, and the dates for which they hold an observation or a forecast."""

    counts: RowCounts = field(default_factory=RowCounts)
    observed: frozenset[dt.date] = frozenset()
    forecast: frozenset[dt.date] = frozenset()

    def __add__(self, other: "WeatherLoaded") -> "WeatherLoaded":
        return WeatherLoaded(self.counts + other.counts, self.observed | other.observed, self.forecast | other.forecast)


def load_weather(
    engine: Engine,
    settings: Settings,
    paths: Sequence[Path],
    *,
    units: str | None = None,
    issued_at: dt.datetime | None = None,
) -> WeatherLoaded:
    """Load files, folders and archives, all or none. Days from that of `issued_at` on are forecasts.

    Without it, the file may say when it was issued, and otherwise that is now.
    """
    return _save(engine, settings, read_weather(settings, paths, units, issued_at))


def read_weather(
    settings: Settings, paths: Sequence[Path], units: str | None, issued_at: dt.datetime | None
) -> list[WeatherDays]:
    """The tables of weather in files, folders and archives. Refuses sources that have none."""
    if units not in (None, "metric", "us"):
        raise InputError(f'units is {units!r}. Use "metric" or "us".')
    tables: list[WeatherDays] = []
    for path in paths:
        for listed in list_files(path):
            with closing(unpack(listed, settings.ingest.max_unpacked_gb)) as files:
                for file in files:
                    # A folder or an archive may hold other kinds of file too.
                    may_skip = listed != path or file.is_member
                    tables += _read(file, settings, units, issued_at, may_skip)
    if not tables:
        raise InputError(f"Found no weather in {', '.join(path.name for path in paths[:5])}. Name the weather files.")
    return tables


def load_provided_weather(engine: Engine, settings: Settings, *, force: bool = False) -> WeatherLoaded:
    """Load from `weather.provider`. Unless forced, a forecast that is still fresh is not fetched again."""
    terms = settings.weather
    now = _now()
    if terms.provider == "file" and terms.file:
        return load_weather(engine, settings, [terms.file])
    if terms.provider is None:
        raise SettingsError("weather.provider is not set. Name the weather files, or set it.")
    with engine.connect() as connection:
        stations = [version.station for version in read_history(connection)]
        issued_at = last_issue(connection)
    if not stations:
        raise InputError("The weather is fetched for where the stations are. Run `lastmile load stations` first.")
    fresh_since = now - dt.timedelta(minutes=terms.refresh_minutes)
    lat = statistics.median(station.lat for station in stations)
    lon = statistics.median(station.lon for station in stations)
    if not force and issued_at and fresh_since < issued_at <= now:
        log.info("The forecast is still fresh.")
        loaded = WeatherLoaded()
    else:
        loaded = _fetch(engine, settings, forecast_url(settings, lat, lon), issued_at=now)
    missing = _days_without_weather(engine, settings, now)
    if missing:
        url = archive_url(settings, lat, lon, min(missing), max(missing))
        loaded += _fetch(engine, settings, url, issued_at=None)
    return loaded


def _days_without_weather(engine: Engine, settings: Settings, now: dt.datetime) -> set[dt.date]:
    """The days since the demand's history begins that have no observation, and are old enough for the archive."""
    with engine.connect() as connection:
        first_start = first_trip_start(connection)
        last_start = last_trip_start(connection)
        if first_start is None or last_start is None:
            return set()
        since = max(first_start, last_start - dt.timedelta(days=settings.demand.history_days))
        until = now - dt.timedelta(days=RECENT_DAYS)
        first = since.astimezone(settings.zone).date()
        last = until.astimezone(settings.zone).date()
        return set(pd.date_range(first, last).date) - observed_dates(connection, first)


def _fetch(engine: Engine, settings: Settings, url: str, issued_at: dt.datetime | None) -> WeatherLoaded:
    """Download the provider's reply, and load it."""
    tables: list[WeatherDays] = []
    advice = advice_on_refusal(url)
    with downloaded(url, NO_FEED, advice) as reply, closing(unpack(reply, MAX_REPLY_GB, public_url(url))) as files:
        for file in files:
            tables += _read(file, settings, units=None, issued_at=issued_at, may_skip=False)
    return _save(engine, settings, tables)


def _read(
    file: PlainFile, settings: Settings, units: str | None, issued_at: dt.datetime | None, may_skip: bool
) -> list[WeatherDays]:
    """A file's tables of weather. A file with none is refused, unless `may_skip` is set."""
    tables = []
    not_weather = []
    for source in weather_tables(file, settings):
        try:
            table = read_weather_days(source, settings, units)
        except NotWeatherError as error:
            not_weather.append(error)
            continue
        stated_issue = issued_at or source.issued_at
        if stated_issue:
            table = replace(table, days=_with_issue_time(table.days, stated_issue, settings))
        tables.append(table)
    if not tables and not may_skip:
        raise not_weather[0] if not_weather else InputError(f"{file.name} is empty. Export it again.")
    for skipped in not_weather:
        log.warning("Skipped: %s", skipped)
    return tables


def _with_issue_time(days: pd.DataFrame, moment: dt.datetime, settings: Settings) -> pd.DataFrame:
    """Make the days from that of `moment` on forecasts issued at `moment`, unless they have a time of their own."""
    is_ahead = days["issued_at"].isna() & (days["date"] >= moment.astimezone(settings.zone).date())
    return days.assign(issued_at=days["issued_at"].mask(is_ahead, pd.Timestamp(moment).tz_convert("UTC")))


def _save(engine: Engine, settings: Settings, tables: Sequence[WeatherDays]) -> WeatherLoaded:
    """Store each table as a load, all in one transaction."""
    loaded = WeatherLoaded()
    with engine.begin() as connection:
        lock_loading(connection)
        for table in tables:
            loaded += _save_table(connection, settings, table)
    return loaded


def _save_table(connection: Connection, settings: Settings, table: WeatherDays) -> WeatherLoaded:
    # The digest is taken before the present time goes in, so that the same file has the same one later.
    digest = hashlib.sha256(table.days.to_csv().encode()).hexdigest()
    days = _with_issue_time(table.days, _now(), settings)
    earlier = _earlier_load(connection, table.name, digest)
    if earlier:
        log.info("%s is loaded already, as load %d.", table.name, earlier.id)
        counts = earlier.counts.repeated()
    else:
        load_id = begin_load(connection, "weather", table.name, digest)
        update_load(connection, load_id, rows=table.rows, loaded=table.rows - len(table.rejected))
        save_rejected(connection, load_id, table.rejected)
        save_weather(connection, load_id, days)
        counts = read_load(connection, load_id).counts
    is_observed = days["issued_at"].isna()
    dates = days["date"]
    return WeatherLoaded(counts, observed=frozenset(dates[is_observed]), forecast=frozenset(dates[~is_observed]))


def _earlier_load(connection: Connection, name: str, digest: str) -> Load | None:
    """The load that a table with this name and digest repeats, if any."""
    same_contents = last_load(connection, "weather", digest=digest)
    if same_contents is None:
        return None
    same_name = last_load(connection, "weather", file=name)
    # A forecast may return to what it said before, which is news again.
    if same_name and same_name.digest != digest:
        return None
    return same_contents


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(microsecond=0)
