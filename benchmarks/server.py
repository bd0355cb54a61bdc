"""How fast `lastmile serve` answers phones while it re-plans, and whether it stores each tap once.

    python benchmarks/server.py RUN STATUS... [--phones 50] [--seconds 80]

RUN holds stations.csv, history.csv.gz, van.toml with its travel.csv, and the day in `date`. STATUS is a status history
that covers that day. The phones share the links of the drivers who are at work. Each opens its page, polls as the page
does, and taps every 30 seconds. Every tap is sent twice, as after a lost answer. One board polls too, and keeps a
re-plan waiting behind the one that runs.
"""

import argparse
import datetime as dt
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import requests
from cases import loaded_database
from sqlalchemy import Engine, text

from lastmile.pipeline.load.events import load_events
from lastmile.pipeline.operate.links import issue_links
from lastmile.pipeline.plan.day import plan_day
from lastmile.settings import Settings, load_settings
from lastmile.settings.overrides import with_changes

RUSH_HOUR = dt.time(17)
NIGHTS_EFFORT = 0.05
"""The night only has to give the drivers routes. The re-plans have the settings' own effort."""
SECONDS_BETWEEN_POLLS = 10
SECONDS_BETWEEN_TAPS = 30
SECONDS_BETWEEN_LOOKS_AT_THE_BOARD = 1
SECONDS_BETWEEN_REQUESTS_TO_REPLAN = 5


@dataclass
class Tally:
    milliseconds: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    taps: list[str] = field(default_factory=list)
    was_replanning: list[bool] = field(default_factory=list)


class Device:
    """A phone or a board, which times its requests. Any refusal ends the benchmark."""

    def __init__(self, link: str, tally: Tally) -> None:
        self.address, self.kind, self.secret = link.rsplit("/", 2)
        self.tally = tally
        self._session = requests.Session()
        self._session.trust_env = False
        self._session.headers["Authorization"] = f"Bearer {self.secret}"

    def ask(self, label: str, path: str, body: dict[str, Any] | None = None) -> requests.Response:
        started = time.perf_counter()
        response = self._session.request("GET" if body is None else "POST", self.address + path, json=body, timeout=60)
        self.tally.milliseconds[label].append(1000 * (time.perf_counter() - started))
        assert response.ok, response.text
        return response


def use_phone(phone: Device, ends: float) -> None:
    time.sleep(random.uniform(0, SECONDS_BETWEEN_POLLS))
    phone.ask("A driver's page", f"/crew/{phone.secret}")
    taps_at = time.monotonic() + random.uniform(0, SECONDS_BETWEEN_TAPS)
    while time.monotonic() + SECONDS_BETWEEN_POLLS < ends:
        time.sleep(SECONDS_BETWEEN_POLLS)
        if time.monotonic() > taps_at:
            taps_at += SECONDS_BETWEEN_TAPS
            task = phone.ask("Next tasks, as JSON", "/api/next-tasks").json()[0]
            tap = {"event": "position", "event_id": f"tap-{uuid.uuid4()}", "until": task["at"]}
            tap |= {"station_id": task["station_id"], "task_id": task["id"]}
            phone.tally.taps.append(tap["event_id"])
            phone.ask("A tap", "/api/events", tap)
            phone.ask("A tap", "/api/events", tap)
        phone.ask("A driver's page", "/parts/crew")


def use_board(board: Device, ends: float) -> None:
    asks_at = time.monotonic()
    while time.monotonic() < ends:
        page = board.ask("The board", "/parts/board").text
        board.tally.was_replanning.append("Re-planning:" in page)
        if time.monotonic() > asks_at:
            asks_at += SECONDS_BETWEEN_REQUESTS_TO_REPLAN
            board.ask("Asking for a re-plan", "/api/replan", {})
        time.sleep(SECONDS_BETWEEN_LOOKS_AT_THE_BOARD)


def plan_until(engine: Engine, settings: Settings, now: dt.datetime) -> list[str]:
    """Plan the day, and report each stop that has ended by now. Returns the names of those who are at work."""
    quick = with_changes(settings, [f"planning.effort={NIGHTS_EFFORT}"])
    night = plan_day(engine, quick, now.date(), as_of=now.replace(hour=0)).published
    ended = [task for task in night.proposal.plan.tasks if night.day.at(task.ends) < now]
    reports = [
        {"at": night.day.at(task.ends), "event": "done", "name": task.staff[0], "station_id": task.origin}
        for task in ended
    ]
    load_events(engine, settings, [reports])
    minute = night.day.minute_of(now)
    return [worker.name for worker in night.proposal.plan.workers if worker.begin <= minute < worker.end]


@contextmanager
def serving(engine: Engine, settings: Settings) -> Iterator[None]:
    environment = {**os.environ, "LASTMILE_DATABASE_URL": engine.url.render_as_string(hide_password=False)}
    command = [sys.executable, "-m", "lastmile", "serve", "--port", "0"]
    log = settings.folder / "serve.log"
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=settings.folder, env=environment, stderr=output) as server,
    ):
        try:
            while "Listening" not in log.read_text():
                assert server.poll() is None, log.read_text()
                time.sleep(0.1)
            yield
        finally:
            server.terminate()


def measure(engine: Engine, board: str, phones: list[str], seconds: float) -> None:
    print("| Request | Count | Median, ms | 95 in 100, ms | Slowest, ms |\n|---|--:|--:|--:|--:|", flush=True)
    tally = Tally()
    ends = time.monotonic() + seconds
    with ThreadPoolExecutor(len(phones) + 1) as threads:
        users = [threads.submit(use_phone, Device(link, tally), ends) for link in phones]
        users.append(threads.submit(use_board, Device(board, tally), ends))
    for user in users:
        user.result()
    for label, times in sorted(tally.milliseconds.items()):
        median, most = np.percentile(times, [50, 95])
        print(f"| {label} | {len(times):,} | {median:.0f} | {most:.0f} | {max(times):.0f} |")
    with engine.connect() as connection:
        stored = connection.scalars(text("SELECT event_id FROM lastmile.events WHERE author IS NOT NULL")).all()
        runs = connection.execute(text("SELECT state, count(*) FROM lastmile_core.replan_runs GROUP BY 1")).all()
    once = sum(stored.count(tap) == 1 for tap in tally.taps)
    print(f"{once} of {len(tally.taps)} taps are stored once, and the log has {len(stored)} in all.")
    print(f"A re-plan ran {np.mean(tally.was_replanning):.0%} of the time. Re-plans: {runs}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument("status", type=Path, nargs="+")
    parser.add_argument("--phones", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=80)
    arguments = parser.parse_args()
    run = arguments.run
    begins = dt.datetime.combine(dt.date.fromisoformat((run / "date").read_text().strip()), RUSH_HOUR)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(run / "travel.csv", folder)
        file = Path(folder) / "lastmile.toml"
        file.write_text(f"{(run / 'van.toml').read_text()}\n[server]\nrehearse_from = {begins.isoformat()}\n")
        settings = load_settings(file)
        now = begins.replace(tzinfo=settings.zone)
        with loaded_database(settings, run / "stations.csv", [run / "history.csv.gz"], arguments.status) as engine:
            at_work = plan_until(engine, settings, now)
            with serving(engine, settings):
                links = issue_links(engine, settings, now)
                phones = [str(links.crews[at_work[phone % len(at_work)]]) for phone in range(arguments.phones)]
                measure(engine, str(links.board), phones, arguments.seconds)


if __name__ == "__main__":
    main()
