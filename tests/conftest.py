"""Fixtures for all tests. Each pytest process runs its own PostgreSQL server."""

import json
import logging
import signal
import sys
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from lastmile import redaction
from lastmile.cli import main
from lastmile.settings import load_settings
from lastmile.store.database import connect
from lastmile.store.embedded import EmbeddedServer, builds
from tests.support.browser import chromium
from tests.support.databases import Databases
from tests.support.toml import to_toml


@pytest.fixture(autouse=True, scope="session")
def _no_operator_environment():
    """Tests must never reach the database or the paid key of whoever runs them."""
    with pytest.MonkeyPatch.context() as patch:
        secrets = ("LASTMILE_DATABASE_URL", "LASTMILE_FEED_HEADER", "LASTMILE_NOTIFY_URL", "GOOGLE_MAPS_API_KEY")
        for name in ("LASTMILE_CONFIG", *secrets):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(autouse=True)
def _no_remembered_secrets():
    """A secret that an earlier test sent would be hidden, whatever this one does."""
    redaction._secrets.clear()


@pytest.fixture(scope="session")
def databases(tmp_path_factory):
    """For fixtures of wider scope than a test: `with databases.fresh() as url`."""
    with EmbeddedServer(tmp_path_factory.mktemp("postgres")).in_use() as server_url:
        yield Databases(server_url)


@pytest.fixture(scope="session")
def newest_databases(tmp_path_factory):
    """Like `databases`, but on pip's PostgreSQL 18, whatever the machine has."""
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv(builds.VARIABLE, str(builds.pip_folders()[0]))
            server_url = stack.enter_context(EmbeddedServer(tmp_path_factory.mktemp("newest")).in_use())
        yield Databases(server_url)


@pytest.fixture
def database_url(databases):
    with databases.fresh() as url:
        yield url


@pytest.fixture
def engine(database_url):
    with connect(database_url) as engine:
        yield engine


@pytest.fixture
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def make_settings(tmp_path):
    """Write `lastmile.toml` into the test's folder, and read it back."""

    def make(**tables):
        file = tmp_path / "lastmile.toml"
        file.write_text(to_toml({"timezone": "Asia/Tokyo", **tables}), encoding="utf-8")
        return load_settings(file)

    return make


@dataclass(frozen=True)
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(database_url, tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in the test's folder and against its database."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LASTMILE_DATABASE_URL", database_url)
    logger = logging.getLogger("lastmile")
    monkeypatch.setattr(logger, "handlers", [])
    level, on_terminate = logger.level, signal.getsignal(signal.SIGTERM)

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["lastmile", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Finished(ended.value.code or 0, *capsys.readouterr())

    yield run
    logger.setLevel(level)
    signal.signal(signal.SIGTERM, on_terminate)
