"""What a plan's settings mean for the way it is shown."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from lastmile.domain.publication import PublishedPlan
from lastmile.settings.base import AS_RECORDED
from lastmile.settings.relocation import Overnight, Relocation
from lastmile.settings.service import DEFAULT_CURRENCY, Fares, Service
from lastmile.settings.upkeep import Upkeep


@dataclass(frozen=True)
class DisplayTerms:
    """The tables of the settings that decide the words, and which figures mean something."""

    service: Service
    fares: Fares
    relocation: Relocation
    overnight: Overnight
    upkeep: Upkeep

    @classmethod
    def of(cls, published: PublishedPlan) -> Self:
        """The terms under which the plan was made, from the settings that it recorded."""
        recorded = published.provenance.settings
        relocation = {**recorded.get("relocation", {}), "mode": published.mode}
        return cls.of_tables({**recorded, "relocation": relocation})

    @classmethod
    def of_tables(cls, tables: Mapping[str, Any]) -> Self:
        """The terms from settings by table, parsed or not. A key that was not recorded has its default."""
        return cls(
            Service.model_validate(tables.get("service", {}), context=AS_RECORDED),
            Fares.model_validate(tables.get("fares", {}), context=AS_RECORDED),
            Relocation.model_validate(tables.get("relocation", {}), context=AS_RECORDED),
            Overnight.model_validate(tables.get("overnight", {}), context=AS_RECORDED),
            Upkeep.model_validate(tables.get("upkeep", {}), context=AS_RECORDED),
        )

    @property
    def has_reset(self) -> bool:
        """Whether someone outside the plan puts the fleet in place overnight."""
        return self.overnight.reset

    @property
    def swaps(self) -> bool:
        """Whether vans carry batteries."""
        return self.relocation.traits.has_vans and self.upkeep.batteries_per_van > 0

    @property
    def collects(self) -> bool:
        """Whether vans collect broken vehicles."""
        return self.relocation.traits.has_vans and self.upkeep.repair_hours is not None

    @property
    def diverts(self) -> bool:
        """Whether a full station diverts riders, instead of losing their requests."""
        return self.service.parking == "on_arrival"

    @property
    def vehicle(self) -> str:
        """What to call one of the fleet."""
        if self.service.vehicle:
            return self.service.vehicle
        if self.diverts or self.relocation.traits.has_vans:
            return "bike"
        return "vehicle"

    @property
    def shows_profit(self) -> bool:
        """Whether the fares are the operator's own, and earn something."""
        fares = self.fares
        earn_something = bool(fares.base or fares.per_minute)
        are_own = not fares.are_default or fares.currency == DEFAULT_CURRENCY
        return earn_something and are_own

    @property
    def headlines_profit(self) -> bool:
        """Whether profit also stands among the headline figures, for which it needs a currency."""
        return self.shows_profit and self.fares.currency is not None

    def in_currency(self, label: str) -> str:
        """The label of an amount of money, with the currency if one is set."""
        return f"{label} ({self.fares.currency})" if self.fares.currency else label
