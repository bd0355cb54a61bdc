"""A status that is partial or cannot be true does not empty a plan."""

import datetime as dt

import pytest

from lastmile.domain.positions import UNSEEN
from lastmile.errors import InputError
from lastmile.pipeline.load.status import load_status
from lastmile.pipeline.load.undo import undo_load
from lastmile.pipeline.plan.day import plan_day
from lastmile.pipeline.plan.problem import problem_as_planned
from lastmile.pipeline.plan.replan import replan
from lastmile.pipeline.plan.running_day import observations_of
from lastmile.pipeline.plan.stations import day_stations, in_service
from tests.support.commute import staff
from tests.support.reading import csv_text, write
from tests.support.town import TERMS, load_town, town, write_status

DAY = dt.date(2025, 6, 24)
VAN = staff(("07:00", "20:00", 1), mode="van", base="DEPOT", van_capacity=4, max_staff=1)
GOOD = {station.id: 0 for station in town().stations} | {"S01": 8, "S02": 4}
ZEROS = dict.fromkeys(GOOD, 0)


def at(clock):
    return dt.datetime.fromisoformat(f"{DAY}T{clock}+09:00")


class Service:
    def __init__(self, engine, make_settings, reset=False):
        self.engine = engine
        self.settings = make_settings(**TERMS, relocation=VAN, overnight={"reset": reset})
        load_town(engine, self.settings, last=DAY)

    def count(self, clock, vehicles):
        file = write_status(self.settings.folder / f"{clock.replace(':', '')}.csv", f"{DAY}T{clock}", vehicles)
        load_status(self.engine, self.settings, file)

    def plan(self, clock="01:00"):
        return plan_day(self.engine, self.settings, DAY, as_of=at(clock)).published

    def replan(self, clock):
        return replan(self.engine, self.settings, at(clock)).published


@pytest.fixture
def service(engine, make_settings):
    return Service(engine, make_settings)


@pytest.mark.parametrize("reset", [False, True])
def test_zeros_at_night_give_the_plan_of_the_last_good_status(engine, make_settings, reset):
    service = Service(engine, make_settings, reset)
    service.count("00:10", GOOD)
    service.count("00:30", ZEROS)
    night = service.plan()

    assert night.positions.vehicles == GOOD
    assert night.proposal.plan.tasks
    told = "of 2025-06-24 00:30 is set aside: all its counts are zero. That of 2025-06-24 00:10 is used instead."
    assert sum(told in warning for warning in night.proposal.warnings) == 1


@pytest.mark.parametrize(
    ("useless", "told"),
    [
        ({"S03": 0}, "The newest status leaves out 6 of 7 stations"),
        ({"X1": 6, "X2": 6}, "is set aside: it names no station of the list."),
    ],
)
def test_one_row_or_unknown_ids_neither_pass_as_fresh_nor_empty_the_stations(service, useless, told):
    service.count("00:30", 4)
    service.plan()
    service.count("06:30", useless)
    with pytest.raises(InputError, match=f"of 2025-06-24 00:30, is stale.*{told}.*plan in force stays"):
        service.replan("06:31")

    service.count("06:40", GOOD)
    service.count("06:50", useless)
    revised = service.replan("06:51")
    assert (revised.version, revised.start.levels) == (2, GOOD)
    assert revised.proposal.plan.tasks
    assert sum(told in warning for warning in revised.proposal.warnings) == 1


def test_a_total_far_above_the_fleet_reaches_neither_the_night_nor_the_day_so_far(service, engine):
    doubled = dict.fromkeys(GOOD, 5)
    for clock, counts in (("00:10", GOOD), ("00:30", doubled), ("06:30", GOOD), ("06:40", doubled)):
        service.count(clock, counts)
    night = service.plan()
    with engine.connect() as connection:
        seen = observations_of(connection, problem_as_planned(engine, service.settings, night), at("06:41"))

    assert night.positions.vehicles == GOOD
    assert any("from 12 vehicles to 35" in warning for warning in night.proposal.warnings)
    assert seen.levels.tolist() == [list(GOOD.values()), [UNSEEN] * len(GOOD)]


def test_one_row_with_no_other_status_is_not_replanned_from(service):
    service.plan()
    service.count("06:30", {"S03": 1})
    with pytest.raises(InputError, match="The status counts only 1 of the 7 stations"):
        service.replan("06:31")


def test_a_status_that_is_set_aside_closes_no_station(service, engine):
    for clock, counts, removed in (("00:10", GOOD, "S03"), ("00:30", ZEROS, "S04")):
        lines = [f"{station},{count},{int(station != removed)}" for station, count in counts.items()]
        file = write(service.settings.folder, csv_text(*lines, header="station_id,vehicles,is_installed"))
        load_status(engine, service.settings, file, at=at(clock))
    with engine.connect() as connection:
        serving = in_service(connection, *day_stations(engine, service.settings, DAY), at("01:00"), service.settings)
    assert [station.id for station in serving.closed] == ["S03"]


def test_an_undo_names_the_versions_from_the_status_and_the_way_back(service, engine, caplog):
    def undo(file):
        [load] = undo_load(engine, service.settings, file)
        return [live.version for live in load.versions]

    service.count("00:10", 4)
    service.plan("00:15")
    service.count("00:20", {"S03": 1})
    service.count("00:25", ZEROS)
    service.plan("00:30")
    service.count("06:40", GOOD)
    service.replan("06:41")

    assert undo("0025.csv") == []
    assert "published from" not in caplog.text
    assert undo("0640.csv") == [3]
    assert f"`lastmile restore --date {DAY} --version 2` goes back" in caplog.text
    assert undo("0020.csv") == [2]
    assert undo("0010.csv") == [1, 2]
    assert f"Version(s) 1, 2 of {DAY} were published from this status. None came before" in caplog.text


def test_the_last_good_status_stands_in_for_two_hours_while_fresh_ones_are_set_aside(service):
    service.count("06:00", 4)
    service.plan()
    service.count("07:30", {"X1": 6, "X2": 6})
    service.replan("07:31")
    service.count("08:30", {"X1": 6, "X2": 5})
    with pytest.raises(InputError, match="is stale"):
        service.replan("08:31")
