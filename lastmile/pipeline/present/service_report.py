"""The report for the city: reads what was recorded, and writes the page with its CSV files."""

import datetime as dt
from pathlib import Path

from sqlalchemy import Engine

from lastmile.domain.service_day import ServiceDay
from lastmile.errors import InputError
from lastmile.pipeline.calendar import days_from
from lastmile.pipeline.contract import look_back_for, stations_and_rules
from lastmile.pipeline.present.files import write_page
from lastmile.report.pages.service import service_as_csv, service_page
from lastmile.report.service import Recorded, ServiceReport, service_report
from lastmile.report.terms import DisplayTerms
from lastmile.settings import Settings
from lastmile.store.database import snapshot
from lastmile.store.history.trips import read_trips
from lastmile.store.plans.outcomes import read_crew_results
from lastmile.store.status.history import read_status_history
from lastmile.store.status.polls import max_gap_seconds

MOST_DAYS = 366


def read_service_report(engine: Engine, settings: Settings, first: dt.date, last: dt.date) -> ServiceReport:
    """The report of the service days from `first` to `last`, as far as they are over."""
    now = dt.datetime.now(dt.UTC)
    days = [day for date in days_from(first, last) if (day := ServiceDay.of(date, settings)).opening < now]
    if not 0 < len(days) <= MOST_DAYS:
        raise InputError(f"From {first} to {last}, {len(days):,} days have begun. Choose 1 to {MOST_DAYS} past days.")
    opening = days[0].opening
    until = min(now, days[-1].later_by(1).opening)
    with snapshot(engine) as connection:
        stations, rules = stations_and_rules(connection, settings, last)
        gap = max_gap_seconds(connection)
        next_poll = until + dt.timedelta(seconds=gap + 1)
        status = read_status_history(connection, opening - look_back_for(rules), next_poll, day=last)
        trips = read_trips(connection, opening, until, day=last)
        crews = read_crew_results(connection, first, last)
    if trips.empty and not (status.spans["until"] > opening.timestamp()).any():
        raise InputError(f"No trips and no status from {first} to {last} are loaded. Load them, or choose other days.")
    public = [station for station in stations if station.id not in settings.service.depots]
    return service_report(Recorded(days, until, public, rules, status, gap, trips, crews))


def write_service_report(settings: Settings, report: ServiceReport, output: Path | None = None) -> list[Path]:
    """Write the page to `output`, or else into reports/ beside the settings. Each table's CSV file goes beside it."""
    page = output or settings.folder / "reports" / f"service-{report.first}-to-{report.last}.html"
    page = write_page(page, service_page(report, DisplayTerms.of_tables(dict(settings)), settings.zone))
    tables = service_as_csv(report, settings.zone) if page.is_file() else {}
    return [page, *(write_page(page.with_name(f"{page.stem}-{name}.csv"), text) for name, text in tables.items())]
