"""Small plans written out by hand, for tests of what stores and shows them."""

import datetime as dt
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from lastmile.domain.outlook import Estimate, Outcome, Outlook, ShiftGain, Target
from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.problem import Problem
from lastmile.domain.publication import OvernightMove, Proposal, Provenance, PublishedPlan, Revision
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.start import Start
from lastmile.domain.station import Station
from lastmile.domain.tracking import track
from lastmile.domain.travel_times import TravelTimes
from lastmile.report.terms import DisplayTerms
from lastmile.settings.file import parse_settings
from lastmile.store.plans.versions import publish_plan

DATE = dt.date(2026, 9, 1)
MARKUP = "<script>alert(1)</script> [bold]&"
FORMULA = '=HYPERLINK("x"),\x1b[31m'
STATIONS = (
    Station("007", "Harbour", 37.79, -122.39, 10, opened_on=dt.date(2020, 1, 1)),
    Station("5379.10", MARKUP, 37.78, -122.41, 8),
    Station("NA", FORMULA, 37.77, -122.40, 6),
    Station("D", "Yard", 37.76, -122.42, 30, depot=True),
)
CLOSED = (Station("gone", "Old Pier", 37.80, -122.43, 5),)
PEOPLE = (Worker("A", 360, 1200), Worker("B", 360, 1200), Worker("C", 600, 900))
WORK = {
    "none": ((), ()),
    "staff": (
        (
            Task("relocation", 450, 461 + 1 / 3, "007", "5379.10", ("B",)),
            Task("staff_car", 450, 461 + 1 / 3, "007", "5379.10", ("A",)),
            Task("staff_car", 470, 480, "5379.10", "NA", ("A", "B")),
        ),
        PEOPLE,
    ),
    "van": (
        (Task("van_stop", 480, 485, "007", "007", ("A",), 0), Task("van_stop", 500, 505, "NA", "NA", ("A",), 5)),
        PEOPLE[:1],
    ),
    "autonomous": ((Task("relocation", 400, 440, "NA", "007"), Task("relocation", 400, 440, "NA", "007")), ()),
}
TERMS = DisplayTerms.of_tables({})
OUTCOMES = [
    Outcome("plan", 110, 99, 8, 3, 21000.0, 100.0),
    Outcome("proportional", 110, 77, 22, 11, 15400.0, 100.0),
    Outcome("hindsight", 110, 108, None, None, 23000.0, 100.0, 23500.0),
]


def outlook(served, profit):
    lost = 100 - served
    means = (100, served, lost * 0.75, lost * 0.25, profit)
    return Outlook(*(Estimate(mean, *sorted([mean * 0.8, mean * 1.2])) for mean in means))


def targets(day, stations):
    """The first station risks running empty in the third and fourth hour, and the second full in the ninth."""
    empty = {(0, 2): 0.4, (0, 3): 0.7}
    full = {(1, 8): 0.3}
    return tuple(
        Target(station.id, minute, 1, 3, 5, 2.5, empty.get((place, hour), 0.01), full.get((place, hour), 0.0))
        for place, station in enumerate(stations)
        for hour, minute in enumerate(range(day.opens, int(day.closes), 60))
    )


def example_plan(mode="staff", *, date=DATE, service=None, stations=STATIONS, **changes):
    """A plan in Los Angeles. `changes` replace fields of its proposal."""
    settings = _settings(mode, service)
    day = ServiceDay.of(date, settings)
    proposal = Proposal(
        plan=Plan({"007": 6, "5379.10": 0, "NA": 4, "D": 2}, *WORK[mode]),
        status="complete",
        expected=outlook(served=90, profit=18000),
        doing_nothing=outlook(served=70, profit=-1400),
        targets=targets(day, stations),
        overnight_moves=(OvernightMove("5379.10", "007", 2), OvernightMove("gone", "NA", 1)),
        warnings=('The last trip is "old", {very}.',),
    )
    provenance = Provenance("abc", 2**70, {"timezone": settings.timezone}, {"trips": 5})
    published_at = day.opening - dt.timedelta(hours=9)
    proposal = replace(proposal, **changes)
    return PublishedPlan(day, 1, published_at, mode, "search", stations, proposal, provenance, CLOSED)


def with_plan(published, **changes):
    return replace(published, proposal=replace(published.proposal, plan=replace(published.proposal.plan, **changes)))


def with_settings(published, **tables):
    """As if the plan had recorded these tables."""
    return replace(published, provenance=replace(published.provenance, settings=tables))


def night_van(date=DATE):
    """No reset, riders who park on arrival, and one driver from 22:00 to 06:00."""
    stops = (
        Task("van_stop", 1380, 1386, "007", "007", ("A",), 0, 6, -4.6, 4.6),
        Task("van_stop", 1450, 1455, "5379.10", "5379.10", ("A",), 4, 3, 2.4, 2.2),
        Task("van_stop", 1540, 1545, "007", "007", ("A",), 2, 1, 0.3, 1.9),
    )
    driver = Worker("A", 1320, 1800, ((1500, 1530),), leaves_base=1370, back_at_base=1560)
    published = example_plan(
        "van",
        date=date,
        expected=replace(outlook(served=90, profit=18000), diverted=Estimate(4, 1, 7)),
        overnight_moves=(),
        shift_gains=(ShiftGain(1320, 1800, ("A",), 12.3, 2400.0),),
    )
    published = with_plan(published, tasks=stops, workers=(driver,), base="D")
    return with_settings(published, service={"parking": "on_arrival", "fleet": 14}, overnight={"reset": False})


def tracked(published, minute, *events):
    """The plan with the state of each task at a minute."""
    return with_plan(published, tasks=track(published.in_force, events, minute).tasks)


def replanned(night, minute, tasks):
    revision = Revision(night.version, night.day.at(minute), outlook(95, 100), outlook(80, 50))
    return replace(with_plan(night, tasks=tasks), version=night.version + 1, revision=revision, start=Start(minute, {}))


def crowded_plan(mode, tasks_each, stations=255):
    """Many stations with long names, and two people who each have `tasks_each` tasks."""
    scatter = np.random.default_rng(0).normal(0, 0.02, (stations, 2))
    places = tuple(
        Station(str(number), f"Old Market Street at Pier {number}", 59.9 + north, 10.7 + east, 12)
        for number, (north, east) in enumerate(scatter)
    )
    route = [places[number * 7 % stations].id for number in range(tasks_each + 1)]
    tasks = []
    for number, (origin, destination) in enumerate(itertools.pairwise(route)):
        starts, ends = 360 + 5 * number, 364 + 5 * number
        for person in "AB":
            if mode == "van":
                tasks.append(Task("van_stop", starts, ends, origin, origin, (person,), 10))
            else:
                tasks.append(Task("relocation", starts, ends, origin, destination, (person,)))
    plan = Plan({station.id: number % 13 for number, station in enumerate(places)}, tuple(tasks), PEOPLE[:2])
    return example_plan(mode, stations=places, plan=plan, overnight_moves=(OvernightMove("1", "2", 3),))


def publish(connection, plan):
    """Store an example plan as its day's next version."""
    travel = TravelTimes(np.zeros((24, len(plan.stations), len(plan.stations))))
    fleet = sum(plan.proposal.plan.distribution.values())
    problem = Problem(plan.day, plan.stations, fleet, travel, _settings(plan.mode, None), closed_stations=CLOSED)
    return publish_plan(connection, problem, plan.method, plan.proposal, plan.provenance)


def _settings(mode, service):
    relocation = {"mode": mode, "shifts": [{"begin": "06:00", "end": "20:00"}]}
    values = {"timezone": "America/Los_Angeles", "service": service or {}, "relocation": relocation}
    return parse_settings(values, Path("lastmile.toml"))
