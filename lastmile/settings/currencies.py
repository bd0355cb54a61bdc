"""Amounts of money that do not look as if they were in one currency."""

from lastmile.settings.root import Settings
from lastmile.settings.service import DEFAULT_CURRENCY, Fares

USUAL_TRIP_MINUTES = 15
# In usual fares. Real services lie well within these, and yen beside pounds, euros or dollars lie outside.
LEAST_HOURLY_WAGE, MOST_HOURLY_WAGE, MOST_FOR_AN_HOURS_DRIVING = 0.1, 60, 12


def mixed_currencies(settings: Settings) -> list[str]:
    """A sentence for each amount that is out of scale with the fares, with its remedy."""
    fares, terms = settings.fares, settings.relocation
    if fares.currency not in (None, DEFAULT_CURRENCY) and not fares.model_fields_set & {"base", "per_minute"}:
        return [
            f'fares.currency is "{fares.currency}", but the fares are the defaults, which are in {DEFAULT_CURRENCY}. '
            "Set fares.base and fares.per_minute."
        ]
    if fares.are_free:
        return []
    fare, doubtful = _worth_of_a_trip(fares), []
    wage = terms.wage_per_hour
    if terms.traits.has_workers and wage and not LEAST_HOURLY_WAGE * fare <= wage <= MOST_HOURLY_WAGE * fare:
        doubtful.append(f"relocation.wage_per_hour = {wage:g}")
    for key in sorted(terms.traits.keys & {"cost_per_minute", "staff_car_cost_per_minute"}):
        if key not in terms.model_fields_set and 60 * getattr(terms, key) > MOST_FOR_AN_HOURS_DRIVING * fare:
            doubtful.append(f"relocation.{key} = {getattr(terms, key):g}")
    if not doubtful:
        return []
    return [
        f"A usual trip is worth about {fare:g}, beside {' and '.join(doubtful)}. These look like "
        f"different currencies. Set all in your own: the defaults are in {DEFAULT_CURRENCY}."
    ]


def _worth_of_a_trip(fares: Fares) -> float:
    charged_minutes = max(1.0, USUAL_TRIP_MINUTES - fares.included_minutes)
    return fares.base + fares.per_minute * charged_minutes + fares.lost_request_cost
