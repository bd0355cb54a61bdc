"""What changes while a day runs: the settings, the stations, and the version in force."""

import datetime as dt

import pytest

import lastmile
from lastmile.errors import InputError
from lastmile.pipeline.calendar import ONE_DAY
from lastmile.pipeline.load.stations import load_stations
from lastmile.settings import load_settings
from lastmile.store.database import open_database
from tests.support.commute import staff
from tests.support.town import TERMS, load_town, rows, stored_plan, write_status

DAY = dt.date(2025, 6, 24)
NOON = f"{DAY}T12:00"
VAN = {
    "mode": "van",
    "base": "DEPOT",
    "minutes_per_vehicle": 0.5,
    "van_capacity": 4,
    "wage_per_hour": 10,
    "max_staff": 1,
}


@pytest.fixture
def operator_with(cli, engine, make_settings, tmp_path):
    """Gives an operator with some shifts and tables. The town's vehicles were counted at 00:30."""

    def make(*shifts, **tables):
        relocation = staff(*shifts or [("03:00", "20:00", 1)], **VAN)
        settings = make_settings(**TERMS | {"relocation": relocation, "overnight": {"reset": False}} | tables)
        if not (tmp_path / "night.csv").exists():
            load_town(engine, settings, last=DAY)
            lastmile.Operator().load_status(write_status(tmp_path / "night.csv", f"{DAY}T00:30", 1))
        return lastmile.Operator()

    return make


@pytest.fixture
def night(operator_with, tmp_path):
    """The night's plan, with a surprising count loaded for 11:58."""
    plan = operator_with().plan(DAY)
    operator_with().load_status(write_status(tmp_path / "noon.csv", f"{DAY}T11:58", 4))
    return plan


def stops(plan, *states):
    return [(task["id"], task["at"], task["station"]) for task in plan["tasks"] if task["state"] in states]


def before_noon(plan):
    return [(task["id"], task["at"], task["station"]) for task in plan["tasks"] if task["at"] < NOON]


@pytest.mark.parametrize("how", ["plan as of noon", "replan", "plan once the day is past"])
def test_a_changed_shift_goes_on_from_the_day_so_far(how, night, operator_with, engine):
    operator_with().load_events(
        [{"at": f"{DAY}T11:57", "event": "position", "name": "A", "station_id": "DEPOT", "load": 3}]
    )
    if how == "plan once the day is past":
        assert operator_with().replan(NOON)["version"] == 2
    operator = operator_with(("03:00", "16:00", 1))
    plan = {
        "plan as of noon": lambda: operator.plan(DAY, as_of=NOON),
        "replan": lambda: operator.replan(NOON),
        "plan once the day is past": lambda: operator.plan(DAY),
    }[how]()
    assert (plan["night_version"], plan["holds_from"]) == (1, f"{NOON}:00+09:00")
    assert stops(plan, "assumed") == before_noon(night) != []
    assert [(worker["name"], worker["end"]) for worker in plan["staff"]] == [("A", f"{DAY}T16:00:00+09:00")]
    assert stored_plan(engine, DAY).start.crews["A"].load == 3


def test_planning_a_running_day_needs_no_status_and_cannot_change_its_mode(night, operator_with):
    plan = operator_with(("03:00", "18:00", 1)).plan(DAY, as_of=f"{DAY}T15:00")
    assert any("levels that the night expected" in warning for warning in plan["warnings"])
    with pytest.raises(InputError, match='being worked in mode "van"'):
        operator_with(relocation={"mode": "autonomous"}).plan(DAY, as_of=f"{DAY}T15:30")


@pytest.mark.parametrize("how", ["closure", "list"])
def test_a_station_that_closes_during_the_day_gets_no_more_stops(how, night, operator_with, tmp_path):
    to_come = [station for _, _, station in stops(operator_with().replan(NOON), "open") if station != "DEPOT"]
    busiest = max(to_come, key=to_come.count)
    if how == "closure":
        closure = {"station": busiest, "first_day": DAY, "last_day": DAY}
        operator = operator_with(service=TERMS["service"] | {"closures": [closure]})
    else:
        operator = operator_with()
        lines = (tmp_path / "stations.csv").read_text().splitlines()
        (tmp_path / "fewer.csv").write_text("\n".join(line for line in lines if not line.startswith(f"{busiest},")))
        load_list(tmp_path / "fewer.csv")
    assert busiest not in [station for _, _, station in stops(operator.replan(f"{DAY}T12:01"), "open")]


def test_a_crew_may_be_at_a_station_that_was_added_that_day(night, operator_with, engine, tmp_path):
    header, first, *others = (tmp_path / "stations.csv").read_text().splitlines()
    new = dict(zip(header.split(","), first.split(","), strict=True)) | {"station_id": "NEW", "name": "New"}
    new["lat"] = str(float(new["lat"]) + 0.002)
    (tmp_path / "more.csv").write_text("\n".join([header, first, *others, ",".join(new.values())]))
    load_list(tmp_path / "more.csv")
    operator_with().replan(NOON, crews=[{"name": "A", "station_id": "NEW", "free_at": f"{DAY}T13:00", "load": 2}])
    crew = stored_plan(engine, DAY).start.crews["A"]
    assert (crew.load, 780 < crew.free_at < 790) == (2, True)


def load_list(file):
    settings = load_settings()
    with open_database(settings) as engine:
        load_stations(engine, settings, str(file), as_of=DAY)


def test_a_task_keeps_its_id_and_no_id_is_used_for_two_stations(night, operator_with, engine):
    noon = operator_with().replan(NOON)
    assert before_noon(noon) == before_noon(night)
    twice = "SELECT task_id FROM lastmile_core.plan_tasks GROUP BY 1 HAVING count(DISTINCT origin) > 1"
    assert rows(engine, twice) == []


def test_an_order_that_cannot_be_kept_is_published_although_no_route_changes(night, operator_with, tmp_path):
    operator = operator_with()
    operator.load_status(write_status(tmp_path / "late.csv", f"{DAY}T20:30", 1))
    station = night["tasks"][0]["station"]
    order = {"at": f"{DAY}T20:20", "event": "visit", "station_id": station, "until": "22:00", "event_id": "late"}
    operator.load_events([order])
    plan = operator.replan(f"{DAY}T20:31")
    assert (plan["version"], plan["warnings"][0][:29]) == (2, "The order late cannot be kept")
    assert operator.replan(f"{DAY}T20:32")["version"] == 2
    assert operator.plan(DAY, as_of=f"{DAY}T20:32", force=True)["version"] == 3


def test_orders_stand_into_the_next_night(night, operator_with):
    operator = operator_with()
    stations = [task["station"] for task in operator.plan(DAY + ONE_DAY)["tasks"] if task["station"] != "DEPOT"]
    until = f"{DAY + 2 * ONE_DAY}T00:00"
    operator.load_events([{"at": NOON, "event": "avoid", "station_id": stations[0], "until": until}])
    again = operator.plan(DAY + ONE_DAY)
    assert again["version"] == 2
    assert stations[0] not in [task["station"] for task in again["tasks"]]


def test_there_is_a_way_back_after_a_bad_status(night, operator_with, cli):
    operator = operator_with()
    assert stops(operator.replan(NOON), "open") != stops(night, "open")[len(before_noon(night)) :]
    assert cli("load", "undo", "noon.csv").code == 0
    restored = operator.restore(DAY)
    assert restored["version"] == 3
    assert stops(restored, "assumed", "open") == stops(night, "open")


def test_a_nights_version_is_restored_whole(night, operator_with):
    operator = operator_with()
    with pytest.raises(InputError, match="only one version"):
        operator.restore(DAY)
    operator.plan(DAY, seed=1)
    restored = operator.restore(DAY, 1)
    assert restored == night | {"version": 3, "night_version": 3}
    with pytest.raises(InputError, match="no version 9"):
        operator.restore(DAY, 9)


def test_the_next_night_renews_the_routes_of_a_night_shift(operator_with, engine, tmp_path):
    operator = operator_with(("22:00", "06:00", 1), service=TERMS["service"] | {"open": "00:00", "close": "24:00"})
    operator.plan(DAY, as_of=f"{DAY - ONE_DAY}T21:00")
    operator.load_status(write_status(tmp_path / "evening.csv", f"{DAY}T20:55", 4))
    operator.plan(DAY + ONE_DAY, as_of=f"{DAY}T21:00")
    renewed = stored_plan(engine, DAY)
    assert renewed.revision.holds_from.isoformat() == f"{DAY}T21:00:00+09:00"
    assert renewed.proposal.plan.tasks
