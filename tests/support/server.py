"""lastmile's server: in this process for quick tests, and as the real command for browsers."""

import datetime as dt
import os
import re
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen

from fastapi.testclient import TestClient

from lastmile.pipeline.operate.links import issue_links
from lastmile.pipeline.present.live import ServerClock
from lastmile.server.app import create_app
from tests.support.pages import Page
from tests.support.processes import running, wait_for


def clock_at(moment):
    return ServerClock(moment - dt.datetime.now(dt.UTC))


def secret_of(link):
    return link.rpartition("/")[2]


class Site:
    """The application with its clock set to a moment, and requests by "board" or by a person's name."""

    def __init__(self, engine, settings, moment):
        self.app = create_app(engine, settings, clock_at(moment))
        self.client = TestClient(self.app)
        links = issue_links(engine, settings, moment)
        self.links = {"board": links.board, **links.crews}

    def request(self, who, method, path, **options):
        headers = {"Authorization": f"Bearer {secret_of(self.links[who])}"} | options.pop("headers", {})
        return self.client.request(method, path, headers=headers, **options)

    def get(self, who, path, **query):
        return self.request(who, "GET", path, params=query)

    def post(self, who, **event):
        return self.request(who, "POST", "/api/events", json=event)

    def text(self, who, path, **query):
        return Page(self.get(who, path, **query).raise_for_status().text).text


@dataclass(frozen=True)
class Server:
    process: Popen
    address: str
    log: Path


@contextmanager
def serving(folder, database_url, *arguments, port=0, python=sys.executable):
    """`lastmile serve`, once it listens. All that it prints goes to its log."""
    log = folder / "serve.log"
    environment = {**os.environ, "LASTMILE_DATABASE_URL": database_url or ""}
    command = (python, "-m", "lastmile", "serve", "--port", port, *arguments)
    with (
        log.open("w") as output,
        running(*command, cwd=folder, env=environment, stdout=output, stderr=output) as process,
    ):
        wait_for(lambda: "Listening" in log.read_text() or process.poll() is not None)
        listening = re.search(r"Listening on (\S+)\.", log.read_text())
        assert listening, log.read_text()
        try:
            yield Server(process, listening[1], log)
        finally:
            process.terminate()
            process.wait(60)
