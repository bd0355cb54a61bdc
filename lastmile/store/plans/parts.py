"""Writing and reading the parts of a plan's version: its stations, moves, workers, shifts, tasks and targets.

Each part is a list with a table of its own, where `position` keeps the order. Rows also hold the stations' names and
coordinates, and the times that the minutes stand for. Only the views use those.
"""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd
from sqlalchemy import Connection, Row, Table, insert, select

from lastmile.domain.outlook import ShiftGain, Target
from lastmile.domain.plan import Task, Worker
from lastmile.domain.publication import OvernightMove
from lastmile.domain.service_day import ServiceDay
from lastmile.domain.station import Station
from lastmile.domain.vehicle import Vehicle
from lastmile.store.bulk import copy_frame
from lastmile.store.plans.documents import as_document, from_document
from lastmile.store.tables.plans import (
    plan_overnight_moves,
    plan_shifts,
    plan_stations,
    plan_targets,
    plan_tasks,
    plan_workers,
)


@dataclass(frozen=True)
class PlanParts:
    """Writes and reads the parts of one version. `names` are always the stations' names by id."""

    connection: Connection
    day: ServiceDay
    version: int

    def write_stations(
        self, stations: Iterable[Station], closed: Iterable[Station], distribution: Mapping[str, int]
    ) -> None:
        """Write the open stations with their vehicles at opening, and after them the closed ones with none."""
        rows = [_station_row(station, distribution[station.id]) for station in stations]
        rows += [_station_row(station, None) for station in closed]
        self._insert(plan_stations, rows)

    def read_stations(self) -> tuple[tuple[Station, ...], tuple[Station, ...], dict[str, int]]:
        """The open stations, the closed ones, and the vehicles at opening by station id."""
        stations = []
        closed = []
        distribution = {}
        for row in self._select(plan_stations):
            station = Station(row.station_id, row.name, row.lat, row.lon, row.capacity, row.opened_on, row.depot)
            if row.vehicles is None:
                closed.append(station)
            else:
                stations.append(station)
                distribution[station.id] = row.vehicles
        return tuple(stations), tuple(closed), distribution

    def write_overnight_moves(self, moves: Iterable[OvernightMove], names: Mapping[str, str]) -> None:
        rows = ({**_route_columns(move, names), "vehicles": move.vehicles} for move in moves)
        self._insert(plan_overnight_moves, rows)

    def read_overnight_moves(self) -> tuple[OvernightMove, ...]:
        rows = self._select(plan_overnight_moves)
        return tuple(OvernightMove(row.origin, row.destination, row.vehicles) for row in rows)

    def write_workers(self, workers: Iterable[Worker]) -> None:
        rows = (
            {
                "name": worker.name,
                **self._shift_columns(worker),
                "vehicle": worker.vehicle,
                "break_minutes": [float(minute) for pause in worker.breaks for minute in pause],
                "break_times": [self.day.at(minute) for pause in worker.breaks for minute in pause],
                "leaves_base_minute": worker.leaves_base,
                "back_at_base_minute": worker.back_at_base,
                "leaves_base_at": self._optional_time(worker.leaves_base),
                "back_at_base_at": self._optional_time(worker.back_at_base),
            }
            for worker in workers
        )
        self._insert(plan_workers, rows)

    def read_workers(self) -> tuple[Worker, ...]:
        return tuple(
            Worker(
                name=row.name,
                begin=row.begin_minute,
                end=row.end_minute,
                breaks=tuple(zip(row.break_minutes[::2], row.break_minutes[1::2], strict=True)),
                vehicle=row.vehicle,
                leaves_base=row.leaves_base_minute,
                back_at_base=row.back_at_base_minute,
            )
            for row in self._select(plan_workers)
        )

    def write_shift_gains(self, gains: Iterable[ShiftGain]) -> None:
        rows = (
            {
                **self._shift_columns(gain),
                "staff": list(gain.staff),
                "failures_saved": gain.failures_saved,
                "worth": gain.worth,
            }
            for gain in gains
        )
        self._insert(plan_shifts, rows)

    def read_shift_gains(self) -> tuple[ShiftGain, ...]:
        return tuple(
            ShiftGain(row.begin_minute, row.end_minute, tuple(row.staff), row.failures_saved, row.worth)
            for row in self._select(plan_shifts)
        )

    def write_tasks(self, tasks: Iterable[Task], stations: Iterable[Station]) -> None:
        by_id = {station.id: station for station in stations}
        names = {station.id: station.name for station in by_id.values()}
        rows = (
            {
                "task_id": task.id,
                "kind": task.kind,
                "minute": float(task.minute),
                "end_minute": float(task.ends),
                "starts_at": self.day.at(task.minute),
                "ends_at": self.day.at(task.ends),
                "local_time": self.day.at(task.minute).time(),
                **_route_columns(task, names),
                "staff": list(task.staff),
                "target": task.target,
                "max_vehicles": task.limit,
                "expected_change": task.expected_change,
                "expected_load": task.expected_load,
                "leave_minute": None if task.leaves is None else float(task.leaves),
                "leave_at": self._optional_time(task.leaves),
                "drive_minutes": task.drive,
                "head_start": float(task.head_start),
                "swap": task.swap,
                "collect": task.collect,
                "expected_swaps": task.expected_swaps,
                "expected_collections": task.expected_collections,
                "vehicles": [as_document(vehicle) for vehicle in task.vehicles],
                "origin_lat": float(by_id[task.origin].lat),
                "origin_lon": float(by_id[task.origin].lon),
                "destination_lat": float(by_id[task.destination].lat),
                "destination_lon": float(by_id[task.destination].lon),
            }
            for task in tasks
        )
        self._insert(plan_tasks, rows)

    def read_tasks(self) -> tuple[Task, ...]:
        return tuple(
            Task(
                kind=row.kind,
                minute=row.minute,
                ends=row.end_minute,
                origin=row.origin,
                destination=row.destination,
                staff=tuple(row.staff),
                target=row.target,
                limit=row.max_vehicles,
                expected_change=row.expected_change,
                expected_load=row.expected_load,
                leaves=row.leave_minute,
                drive=row.drive_minutes,
                head_start=row.head_start,
                swap=row.swap,
                collect=row.collect,
                expected_swaps=row.expected_swaps,
                expected_collections=row.expected_collections,
                id=row.task_id,
                vehicles=tuple(from_document(Vehicle, vehicle) for vehicle in row.vehicles),
            )
            for row in self._select(plan_tasks)
        )

    def write_targets(self, targets: Sequence[Target], names: Mapping[str, str]) -> None:
        """A large city has tens of thousands of targets, so these go by `COPY`."""
        if not targets:
            return
        frame = pd.DataFrame([vars(target) for target in targets]).rename(columns={"station": "station_id"})
        frame = frame.astype({"bring_below": "Int64", "take_above": "Int64"})
        frame["station_name"] = frame["station_id"].map(names)
        starts = {minute: self.day.at(float(minute)) for minute in frame["minute"].unique()}
        frame["starts_at"] = frame["minute"].map({minute: start.isoformat() for minute, start in starts.items()})
        frame["hour"] = frame["minute"].map({minute: start.hour for minute, start in starts.items()})
        frame = frame.assign(service_date=self.day.date, version=self.version, position=frame.index)
        copy_frame(self.connection, plan_targets, frame)

    def read_targets(self) -> tuple[Target, ...]:
        # Only `Target.station`, the first field, has a column of another name.
        columns = [plan_targets.c.station_id, *(plan_targets.c[field.name] for field in fields(Target)[1:])]
        query = select(*columns).filter_by(service_date=self.day.date, version=self.version)
        rows = self.connection.execute(query.order_by(plan_targets.c.position))
        return tuple(Target(*row) for row in rows)

    def _shift_columns(self, shift: Worker | ShiftGain) -> dict[str, Any]:
        return {
            "begin_minute": float(shift.begin),
            "end_minute": float(shift.end),
            "starts_at": self.day.at(shift.begin),
            "ends_at": self.day.at(shift.end),
        }

    def _optional_time(self, minute: float | None) -> dt.datetime | None:
        return None if minute is None else self.day.at(minute)

    def _insert(self, table: Table, rows: Iterable[dict[str, Any]]) -> None:
        key = {"service_date": self.day.date, "version": self.version}
        keyed_rows = [{**key, "position": position, **row} for position, row in enumerate(rows)]
        if keyed_rows:
            self.connection.execute(insert(table), keyed_rows)

    def _select(self, table: Table) -> Sequence[Row[Any]]:
        query = select(table).where(table.c.service_date == self.day.date, table.c.version == self.version)
        return self.connection.execute(query.order_by(table.c.position)).all()


def _station_row(station: Station, vehicles: int | None) -> dict[str, Any]:
    return {
        "station_id": station.id,
        "name": station.name,
        "lat": float(station.lat),
        "lon": float(station.lon),
        "capacity": station.capacity,
        "opened_on": station.opened_on,
        "depot": station.depot,
        "vehicles": vehicles,
    }


def _route_columns(leg: Task | OvernightMove, names: Mapping[str, str]) -> dict[str, str]:
    return {
        "origin": leg.origin,
        "origin_name": names[leg.origin],
        "destination": leg.destination,
        "destination_name": names[leg.destination],
    }
