"""One day through all that can happen to it, as a dispatcher would run it. By then it is about noon."""

import datetime as dt
import tomllib

from sqlalchemy import text

import lastmile
from tests.support.on_duty import surprise
from tests.support.toml import to_toml


class MorningOfMishaps:
    """For the night's plan of `plan_for_now`, with the environment naming its settings and database."""

    def __init__(self, night, folder):
        self._day = night.day
        self._folder = folder
        self._stations = {station.id: station.capacity for station in night.stations if not station.depot}
        self._behind = set()

    def live_through(self):
        station = list(self._stations)[-1]
        plan = self._replan(
            7 * 60, {"at": self._day.at(7 * 60), "event": "visit", "station_id": station, "until": "08:30"}
        )
        stop = next(task for task in _open(plan) if task["station"] == station)
        self._missed = stop["id"]
        at = dt.datetime.fromisoformat(stop["at"]) + dt.timedelta(minutes=5)
        plan = self._replan(9 * 60, {"at": at, "event": "skipped", "name": "A", "station_id": station})
        assert [task["state"] for task in plan["tasks"] if task["id"] == self._missed] == ["skipped"]

        plan = self._replan(9 * 60 + 15, {"at": self._day.at(9 * 60 + 10), "event": "off_duty", "name": "A"})
        assert _open(plan) == []

        relief = {"at": self._day.at(9 * 60 + 25), "event": "on_duty", "name": "Relief", "until": "15:00"}
        plan = self._replan(9 * 60 + 30, relief)
        assert _vans(plan) == {"A": 1, "Relief": 1}
        assert {task["staff"][0] for task in _open(plan)} == {"Relief"}

        self._shut = _open(plan)[-1]["station"]
        street = {"at": self._day.at(9 * 60 + 55), "event": "avoid", "station_id": self._shut, "until": "18:00"}
        assert _open(self._replan(10 * 60, street))

        plan = self._replan(10 * 60 + 30, {"at": self._day.at(10 * 60 + 25), "event": "off_duty", "name": "van 1"})
        assert _open(plan) == []

        file = self._folder / "lastmile.toml"
        settings = tomllib.loads(file.read_text())
        settings["relocation"]["shifts"].append({"begin": "11:30", "end": "22:00", "min_staff": 1, "names": ["Late"]})
        settings["relocation"]["max_staff"] = 2
        file.write_text(to_toml(settings))
        self._count(11 * 60)
        plan = self._checked(lastmile.Operator().plan(self._day.date, as_of=self._day.at(11 * 60)))
        assert _vans(plan) == {"A": 1, "Relief": 1, "Late": 2}
        assert {task["staff"][0] for task in _open(plan)} == {"Late"}
        self._version = plan["version"]

    def order_a_visit(self, engine):
        """In SQL, to fill a station."""
        self._visited = next(station for station in self._stations if station != self._shut)
        self._due = dt.datetime.now(dt.UTC) + dt.timedelta(hours=2)
        order = "SELECT lastmile.add_event(event => 'visit', station_id => :station, until => :due, target => :target)"
        with engine.begin() as connection:
            connection.execute(
                text(order), {"station": self._visited, "due": self._due, "target": self._stations[self._visited]}
            )

    def check_the_last_replan(self):
        tasks = lastmile.Operator().view("plan_tasks", self._day.date)
        assert tasks["version"].min() > self._version
        assert self._behind <= set(tasks["task_id"])
        assert tasks.set_index("task_id")["state"][self._missed] == "skipped"
        to_come = tasks[tasks["state"] == "open"]
        assert set(to_come["person"]) == {"Late"}
        assert not ((to_come["origin"] == self._shut) & (to_come["starts_at"] < self._day.at(18 * 60))).any()
        visits = tasks[(tasks["origin"] == self._visited) & (tasks["target"] == self._stations[self._visited])]
        assert visits["starts_at"].between(self._due - dt.timedelta(hours=2), self._due).any()

    def _count(self, minute):
        status = self._folder / f"status-{minute}.json"
        status.write_text(surprise(self._day.at(minute)))
        lastmile.Operator().load_status(status)

    def _replan(self, minute, event):
        self._count(minute)
        operator = lastmile.Operator()
        assert operator.load_events([event])["loaded"] == 1
        return self._checked(operator.replan(self._day.at(minute)))

    def _checked(self, plan):
        """No re-plan starts the day afresh, or changes what is behind the crews."""
        behind = {task["id"] for task in plan["tasks"] if task["state"] not in ("open", "dropped")}
        assert plan["night_version"] == 1
        assert self._behind <= behind
        self._behind = behind
        return plan


def _open(plan):
    return [task for task in plan["tasks"] if task["state"] == "open"]


def _vans(plan):
    return {worker["name"]: worker["vehicle"] for worker in plan["staff"]}
