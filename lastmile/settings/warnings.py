"""Settings that are valid but probably not meant: keys that have no effect, and amounts in mixed currencies."""

from lastmile.settings.root import Settings
from lastmile.settings.service import DEFAULT_CURRENCY, Fares

USUAL_TRIP_MINUTES = 15
# In usual fares. Real services lie well within these, and yen beside pounds, euros or dollars lie outside.
LEAST_HOURLY_WAGE, MOST_HOURLY_WAGE, MOST_FOR_AN_HOURS_DRIVING = 0.1, 60, 12


def ignored_settings(settings: Settings) -> list[str]:
    """A sentence for each key that is set in vain, with its remedy."""
    demand, travel, relocation = settings.demand, settings.travel, settings.relocation
    provider = f'travel.provider is "{travel.provider}"'
    found = []
    if demand.subdivision and not demand.country:
        found.append(
            f'demand.subdivision = "{demand.subdivision}" is ignored, so no public holidays apply. Add demand.country.'
        )
    if travel.file and travel.provider != "file":
        found.append(f'travel.file = "{travel.file.name}" is ignored, as {provider}. Set provider = "file".')
    if travel.base_url and travel.provider in ("estimate", "file"):
        found.append(f'travel.base_url is ignored, as {provider}. Set the provider that it serves, such as "osrm".')
    if travel.fit_speeds and travel.provider != "estimate":
        found.append(f'travel.fit_speeds is ignored, as {provider}. Remove it, or set provider = "estimate".')
    for key, its_provider in (("file", "file"), ("base_url", "open-meteo")):
        if getattr(settings.weather, key) and settings.weather.provider != its_provider:
            found.append(f'weather.{key} is ignored. Remove it, or set weather.provider = "{its_provider}".')
    # Whoever writes the mode out may keep another mode's terms at hand.
    if relocation.model_fields_set and "mode" not in relocation.model_fields_set:
        keys = ", ".join(f"relocation.{key}" for key in sorted(relocation.model_fields_set))
        found.append(f'Without relocation.mode nothing is moved by day, despite {keys}. Set a mode, or "none".')
    return found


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
