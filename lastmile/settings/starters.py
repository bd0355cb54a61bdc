"""The short settings files of `init --kind`, each for one kind of service."""

from typing import Literal

from lastmile.settings.template import toml_value

ServiceKind = Literal["bikes", "cars"]

STARTER = """\
# Settings for lastmile. To see every key, run `lastmile init --config all.toml`.
timezone = {timezone}

[service]
{fleet}
{service}
# depots = ["D1"]            # Stations that are closed to customers.

[overnight]
reset = false                # Nobody puts the fleet in place at night. Only the plan's tasks move it.

[relocation]
{relocation}
# base = "D1"                # The depot where crews start and end.
wage_per_hour = 0
cost_per_minute = 0          # Of driving.

# Fill in your own shifts, one table for each. Raise max_staff to the people of all a day's shifts.
[[relocation.shifts]]
{shift}
# days = ["mon", "tue", "wed", "thu", "fri"]
# breaks = [["12:00", "12:30"]]

# While trips earn nothing, plans serve as many as they can and show no money.
# Give fares, wages and costs in one currency.
[fares]
# currency = "EUR"
base = 0                     # The fare of a trip of up to included_minutes.
included_minutes = {included_minutes}
per_minute = 0

[demand]
# country = "GB"             # Its public holidays are then not taken for working days.

[ingest]
# default_capacity = 15      # For stations whose list gives none.
"""
BIKES = {
    "service": """\
vehicle = "bike"
open = "00:00"
close = "24:00"
parking = "on_arrival"       # A rider who finds the station full goes on to the next.""",
    "relocation": """\
mode = "van"
van_capacity = 20
stop_minutes = 2
minutes_per_vehicle = 0.5
max_staff = 1""",
    "shift": 'begin = "06:00"\nend = "14:00"\nmin_staff = 1                # Drivers, each with a van.',
    "included_minutes": "30",
}
CARS = {
    "service": """\
vehicle = "car"
open = "06:00"
close = "24:00"
parking = "reserved"         # A trip needs a free space at its destination, and holds it.""",
    "relocation": """\
mode = "staff"               # People drive the cars, and a staff car takes them to the next.
max_staff = 3
staff_car_cost_per_minute = 0""",
    "shift": 'begin = "07:00"\nend = "15:00"\nmin_staff = 3                # One of them drives the staff car.',
    "included_minutes": "10",
}


def starter_settings(kind: ServiceKind, timezone: str, fleet: int | None) -> str:
    """The text of a short settings file for that kind of service."""
    fleet_line = f"fleet = {fleet}" if fleet else "# fleet = 90                 # Needed to plan."
    parts = BIKES if kind == "bikes" else CARS
    return STARTER.format(timezone=toml_value(timezone), fleet=fleet_line, **parts)
