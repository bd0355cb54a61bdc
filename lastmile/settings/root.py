"""All settings together, and the checks that span tables."""

from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from lastmile.settings.base import Section, ZoneName
from lastmile.settings.docks import Docks
from lastmile.settings.ingest import DateOrder, Ingest
from lastmile.settings.planning import Demand, Planning
from lastmile.settings.relocation import SHIFT_DAYS, CrewPace, Overnight, Relocation
from lastmile.settings.schedule import Scheduling
from lastmile.settings.server import Server
from lastmile.settings.service import Fares, Service
from lastmile.settings.service_level import ServiceLevel
from lastmile.settings.status import Status
from lastmile.settings.travel import Travel
from lastmile.settings.upkeep import Upkeep
from lastmile.settings.weather import Weather


class Settings(Section):
    """One operator's settings."""

    timezone: ZoneName = Field(description="The city's IANA time zone.", examples=["Asia/Tokyo"])
    service: Service = Field(default_factory=Service)
    fares: Fares = Field(default_factory=Fares)
    service_level: ServiceLevel = Field(default_factory=ServiceLevel)
    relocation: Relocation = Field(default_factory=Relocation)
    pace: CrewPace = Field(default_factory=CrewPace)
    upkeep: Upkeep = Field(default_factory=Upkeep)
    overnight: Overnight = Field(default_factory=Overnight)
    travel: Travel = Field(default_factory=Travel)
    demand: Demand = Field(default_factory=Demand)
    planning: Planning = Field(default_factory=Planning)
    docks: Docks = Field(default_factory=Docks)
    ingest: Ingest = Field(default_factory=Ingest)
    status: Status = Field(default_factory=Status)
    weather: Weather = Field(default_factory=Weather)
    schedule: Scheduling = Field(default_factory=Scheduling)
    server: Server = Field(default_factory=Server)

    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def folder(self) -> Path:
        """Where the settings file is, and with it the embedded database."""
        return self._folder

    def with_date_order(self, order: DateOrder | None) -> Self:
        """A copy with `ingest.date_order` set to a command's `--date-order`. Without one, the same settings."""
        if not order:
            return self
        ingest = self.ingest.model_copy(update={"date_order": order})
        return self.model_copy(update={"ingest": ingest})

    @model_validator(mode="after")
    def _remember_folder(self, info: ValidationInfo) -> Self:
        context = info.context or {}
        self._folder = context.get("folder", self._folder)
        return self

    @model_validator(mode="after")
    def _broken_vehicles_have_somewhere_to_go(self) -> Self:
        if self.relocation.traits.has_vans and self.upkeep.repair_hours is not None and not self.relocation.base:
            raise ValueError("upkeep.repair_hours has vans take broken vehicles to the base, so set relocation.base")
        return self

    @model_validator(mode="after")
    def _required_staff_can_be_hired(self) -> Self:
        relocation = self.relocation
        if not relocation.traits.has_workers:
            return self
        if not relocation.shifts:
            raise ValueError(f'relocation.mode = "{relocation.mode}" needs people: add a [[relocation.shifts]] table')
        for day in SHIFT_DAYS:
            shifts = [shift for shift in relocation.shifts if day in shift.days]
            people = sum(shift.min_staff for shift in shifts)
            paid_minutes = sum(shift.min_staff * shift.clock_minutes for shift in shifts)
            wages = paid_minutes * relocation.wage_per_hour / 60
            if people > relocation.max_staff:
                raise ValueError(
                    f"the shifts require {people} people, so raise relocation.max_staff ({relocation.max_staff})"
                )
            if wages > relocation.max_labour_cost + 1e-6:
                raise ValueError(
                    f"the shifts' required staff earn {wages:g}, so raise relocation.max_labour_cost "
                    f"({relocation.max_labour_cost:g}) or lower min_staff"
                )
        return self
