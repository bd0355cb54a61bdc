"""Reads the contract: its rules for the listed stations, and its clocks by the status history."""

import datetime as dt
import logging
from collections.abc import Sequence

from sqlalchemy import Connection

from lastmile.domain.contract import NO_CONTRACT, Contract, Rule, check_names, rules_for
from lastmile.domain.station import Station
from lastmile.domain.status.breaches import running_clocks
from lastmile.domain.status.reports import as_second
from lastmile.errors import SettingsError
from lastmile.ingest.records.districts import with_districts
from lastmile.settings import Settings
from lastmile.store.history.stations import stations_ever_listed
from lastmile.store.status.history import read_status_history
from lastmile.store.status.polls import save_rules, save_terms

log = logging.getLogger(__name__)


def stations_and_rules(
    connection: Connection, settings: Settings, date: dt.date
) -> tuple[tuple[Station, ...], tuple[Rule, ...]]:
    """Every station with its district, and the rules for them, under the ids of a date."""
    stations = with_districts(settings, stations_ever_listed(connection, date))
    check_names(settings, stations)
    return stations, rules_for(settings, stations)


def read_contract(connection: Connection, settings: Settings, date: dt.date, moment: dt.datetime | None) -> Contract:
    """The contract of a day, with the clocks that run at a moment if one is given."""
    if not settings.service_level.all_rules:
        return NO_CONTRACT
    stations, rules = stations_and_rules(connection, settings, date)
    if moment is None:
        return Contract(rules)
    spans = read_status_history(connection, moment - look_back_for(rules), moment, day=date).spans
    capacities = {station.id: station.capacity for station in stations}
    return Contract(rules, running_clocks(spans, capacities, rules, as_second(moment)))


def look_back_for(rules: Sequence[Rule]) -> dt.timedelta:
    """How much of the status before a moment tells which clocks have run out."""
    return dt.timedelta(days=max((rule.days_to_run_out for rule in rules), default=0))


def save_terms_of_views(connection: Connection, settings: Settings) -> None:
    """Store the settings that the status views go by. A fault in the rules must not stop a load of status."""
    save_terms(connection, settings)
    try:
        save_rules(connection, read_contract(connection, settings, dt.date.max, None).rules)
    except SettingsError as error:
        log.warning("The view `outages` keeps its former rules. %s", error)
