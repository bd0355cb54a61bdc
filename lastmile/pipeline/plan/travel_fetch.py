"""Keeping a routing service's times current, and reading them back."""

import datetime as dt
import logging
import typing
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import Engine

from lastmile.deadline import Deadline
from lastmile.demand.day_types import DayType, day_type
from lastmile.domain.progress import Progress
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.errors import SettingsError
from lastmile.settings import Settings
from lastmile.store.locks import holding_lock
from lastmile.store.travel.answers import ANY_DAY, Series, delete_times_before, read_answers, save_answers
from lastmile.travel.estimate import estimated_minutes
from lastmile.travel.services.answers import Answers
from lastmile.travel.services.batches import MatrixRequest, cut_into_batches
from lastmile.travel.services.departures import departures_for
from lastmile.travel.services.pacing import PacedService
from lastmile.travel.services.providers import SERVICES
from lastmile.travel.services.service import ServiceError, Waypoint
from lastmile.travel.timetable import Timetable, from_nearest_hour, service_hours, with_fallbacks

# Single elements can fail in a request that succeeds. Each further round asks for those alone.
ROUNDS = 3

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cost:
    requests: int = 0
    billable_elements: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.requests + other.requests, self.billable_elements + other.billable_elements)


class ServiceTimes:
    """One run's view of the chosen service's times, for one day's stations."""

    def __init__(self, engine: Engine, settings: Settings, day: ServiceDay, stations: Sequence[Station]) -> None:
        self._engine = engine
        self._settings = settings
        self._day = day
        self._stations = stations
        self.service = SERVICES[settings.travel.provider]
        self._places = list(dict.fromkeys(Waypoint.of(station) for station in stations))
        hourly = self.service.knows_traffic
        self._series = Series(settings.travel.provider, day_type(day.date, settings.demand) if hourly else ANY_DAY)
        self._hours = service_hours(day) if hourly else [0]
        self._current_since = _current_since(settings)
        self._answers = self._read(self._series)

    def cost_of_missing(self) -> Cost:
        """What fetching all that is missing or stale would send."""
        return self._cost(self._missing())

    def fetch_missing(self, api_key: str | None, progress: Progress, seconds: float | None = None) -> Cost:
        """Fetch for at most `seconds`. Each answer is saved as it comes, so a `ServiceError` loses nothing."""
        if not self._missing():
            return Cost()
        deadline = Deadline(seconds)
        with holding_lock(self._engine, "fetching travel times", wait_seconds=seconds):
            # The run that held the lock before may have bought them.
            self._answers = self._read(self._series)
            try:
                return self._fetch_in_rounds(api_key, progress, deadline)
            except ServiceError as error:
                raise ServiceError(
                    f"Provider {self._series.provider} stopped giving travel times: {error}. "
                    "Its answers so far are saved, and `lastmile travel-times` asks for the rest."
                ) from None

    def timetable(self) -> Timetable:
        """The times. A missing one falls back to an older one, another day type's, another hour's, or the estimate."""
        current = self._answers.current_minutes
        stored = self._answers.minutes
        used = [self._answers]
        if self.service.knows_traffic:
            for other_type in typing.get_args(DayType):
                if other_type != self._series.day_type and np.isnan(stored[self._hours]).any():
                    other = self._read(replace(self._series, day_type=other_type))
                    stored = np.where(np.isnan(stored), other.minutes, stored)
                    used.append(other)
            stored = from_nearest_hour(stored)
        position = {place: index for index, place in enumerate(self._places)}
        order = [position[Waypoint.of(station)] for station in self._stations]
        current = current[:, order][:, :, order]
        stored = stored[:, order][:, :, order]
        terms = self._settings.travel
        timetable = with_fallbacks(terms.provider, current, stored, estimated_minutes(self._stations, terms))
        return replace(timetable, oldest_answer=min((each.oldest for each in used if each.oldest), default=None))

    def _fetch_in_rounds(self, api_key: str | None, progress: Progress, deadline: Deadline) -> Cost:
        self._check_cap(self.cost_of_missing())
        client = self.service(self._settings.travel.base_url, api_key)
        service = PacedService(client, deadline)
        spent = Cost()
        for _ in range(ROUNDS):
            missing = self._missing()
            planned = spent + self._cost(missing)
            if not missing or planned.billable_elements > self._settings.travel.max_billable_elements:
                break
            try:
                self._fetch(service, missing, progress)
            finally:
                self._answers = self._read(self._series)
            spent = planned
        if unanswered := np.count_nonzero(~self._answers.is_current[self._hours]):
            reason = f", and last {client.last_gap_reason.rstrip('.')}" if client.last_gap_reason else ""
            raise ServiceError(f"it failed on {unanswered:,} elements{reason}")
        return spent

    def _fetch(self, service: PacedService, missing: Sequence[tuple[int, MatrixRequest]], progress: Progress) -> None:
        now = dt.datetime.now(dt.UTC)
        departures = departures_for(self._day, self._settings.demand, now)
        for done, (hour, batch) in enumerate(missing, start=1):
            origins = [self._places[index] for index in batch.origins]
            destinations = [self._places[index] for index in batch.destinations]
            minutes = service.minutes(origins, destinations, departures[hour] if self.service.knows_traffic else now)
            with self._engine.begin() as connection:
                save_answers(connection, self._series, hour, origins, destinations, minutes)
            progress(done, len(missing))

    def _check_cap(self, cost: Cost) -> None:
        cap = self._settings.travel.max_billable_elements
        if cost.billable_elements > cap:
            raise SettingsError(
                f"The missing travel times are {cost.billable_elements:,} billable elements, and "
                f"travel.max_billable_elements allows {cap:,} a run, so none was bought. "
                "Raise it if you mean to pay for them, or choose a free travel.provider."
            )

    def _missing(self) -> list[tuple[int, MatrixRequest]]:
        limits = self.service.limits
        is_paid = self.service.is_paid
        return [
            (hour, batch)
            for hour in self._hours
            for batch in cut_into_batches(~self._answers.is_current[hour], limits, is_paid=is_paid)
        ]

    def _cost(self, missing: Sequence[tuple[int, MatrixRequest]]) -> Cost:
        return Cost(len(missing), sum(batch.elements for _, batch in missing) if self.service.is_paid else 0)

    def _read(self, series: Series) -> Answers:
        with self._engine.connect() as connection:
            return read_answers(
                connection,
                series,
                self._places,
                self._hours,
                self._current_since,
                with_expired=self.service.may_keep_expired,
            )


def delete_expired_times(engine: Engine, settings: Settings) -> None:
    """Delete the expired times of each service whose terms restrict keeping them, whichever provider is in use."""
    restricted = [name for name, service in SERVICES.items() if not service.may_keep_expired]
    with engine.begin() as connection:
        if deleted := delete_times_before(connection, restricted, _current_since(settings)):
            log.info("Deleted %d times from Google that were older than travel.expire_after_days.", deleted)


def _current_since(settings: Settings) -> dt.datetime:
    return dt.datetime.now(dt.UTC) - dt.timedelta(days=settings.travel.expire_after_days)
