"""Settings that are valid but probably not meant: keys that have no effect, and amounts in mixed currencies."""

from lastmile.settings.relocation import Relocation
from lastmile.settings.root import Settings
from lastmile.settings.service import DEFAULT_CURRENCY, USUAL_TRIP_MINUTES, Fares

# In fares of a usual trip. Real services lie well within these, and yen beside pounds, euros or dollars lie outside.
LEAST_HOURLY_WAGE = 0.1
MOST_HOURLY_WAGE = 60
MOST_HOURLY_DRIVING_COST = 12


def ignored_settings(settings: Settings) -> list[str]:
    """A warning for each key that is set but has no effect, with its remedy."""
    warnings = []
    demand = settings.demand
    if demand.subdivision and not demand.country:
        warnings.append(
            f'demand.subdivision = "{demand.subdivision}" is ignored, so no public holidays apply. Add demand.country.'
        )

    travel = settings.travel
    reason = f'travel.provider is "{travel.provider}"'
    if travel.file and travel.provider != "file":
        warnings.append(f'travel.file = "{travel.file.name}" is ignored, as {reason}. Set provider = "file".')
    if travel.base_url and travel.provider in ("estimate", "file"):
        warnings.append(f'travel.base_url is ignored, as {reason}. Set the provider that it serves, such as "osrm".')
    if travel.fit_speeds and travel.provider != "estimate":
        warnings.append(f'travel.fit_speeds is ignored, as {reason}. Remove it, or set provider = "estimate".')

    weather = settings.weather
    if weather.file and weather.provider != "file":
        warnings.append('weather.file is ignored. Remove it, or set weather.provider = "file".')
    if weather.base_url and weather.provider != "open-meteo":
        warnings.append('weather.base_url is ignored. Remove it, or set weather.provider = "open-meteo".')

    if settings.service_level.model_fields_set and not settings.service_level.all_rules:
        warnings.append("[service_level] is ignored, as it has no longest spell. Set service_level.max_minutes.")

    upkeep = settings.upkeep
    if (upkeep.batteries_per_van or upkeep.repair_hours is not None) and not settings.relocation.traits.has_vans:
        warnings.append('Only vans swap batteries and collect broken vehicles. Set relocation.mode = "van".')
    if upkeep.swap_minutes and "batteries_per_van" not in upkeep.model_fields_set:
        warnings.append("upkeep.swap_minutes is ignored, as vans carry no batteries. Set upkeep.batteries_per_van.")
    if upkeep.max_wait_days and upkeep.repair_hours is None:
        warnings.append("upkeep.max_wait_days is ignored, as vans collect nothing. Set upkeep.repair_hours.")

    # Once the mode is written out, the keys of other modes may be kept on purpose.
    relocation_keys = settings.relocation.model_fields_set
    if relocation_keys and "mode" not in relocation_keys:
        keys = ", ".join(f"relocation.{key}" for key in sorted(relocation_keys))
        warnings.append(f'Without relocation.mode nothing is moved by day, despite {keys}. Set a mode, or "none".')
    return warnings


def mixed_currencies(settings: Settings) -> list[str]:
    """A warning, with its remedy, if fares, wages and costs do not look as if they were in one currency."""
    fares = settings.fares
    has_own_currency = fares.currency not in (None, DEFAULT_CURRENCY)
    has_own_fares = bool(fares.model_fields_set & {"base", "per_minute"})
    if has_own_currency and not has_own_fares:
        return [
            f'fares.currency is "{fares.currency}", but the fares are the defaults, which are in {DEFAULT_CURRENCY}. '
            "Set fares.base and fares.per_minute."
        ]
    if fares.are_free:
        return []
    fare = _value_of_a_usual_trip(fares)
    doubtful = _costs_out_of_scale(settings.relocation, fare)
    if not doubtful:
        return []
    return [
        f"A usual trip is worth about {fare:g}, beside {' and '.join(doubtful)}. These look like "
        f"different currencies. Set all in your own: the defaults are in {DEFAULT_CURRENCY}."
    ]


def _value_of_a_usual_trip(fares: Fares) -> float:
    charged_minutes = max(1.0, USUAL_TRIP_MINUTES - fares.included_minutes)
    return fares.base + fares.per_minute * charged_minutes + fares.lost_request_cost


def _costs_out_of_scale(relocation: Relocation, fare: float) -> list[str]:
    """The wage and the default driving costs that are implausible beside this fare, each as `key = value`."""
    doubtful = []
    wage = relocation.wage_per_hour
    is_plausible_wage = LEAST_HOURLY_WAGE * fare <= wage <= MOST_HOURLY_WAGE * fare
    if relocation.traits.has_workers and wage and not is_plausible_wage:
        doubtful.append(f"relocation.wage_per_hour = {wage:g}")
    for key in ("cost_per_minute", "staff_car_cost_per_minute"):
        cost = getattr(relocation, key)
        default_applies = key in relocation.traits.keys and key not in relocation.model_fields_set
        if default_applies and 60 * cost > MOST_HOURLY_DRIVING_COST * fare:
            doubtful.append(f"relocation.{key} = {cost:g}")
    return doubtful
