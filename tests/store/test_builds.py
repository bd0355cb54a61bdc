"""Which build of PostgreSQL the embedded server takes."""

import gzip
import json
import os
import shutil
import subprocess

import pytest

from lastmile.errors import DatabaseError
from lastmile.store.database import connect
from lastmile.store.embedded import EmbeddedServer, builds
from lastmile.store.embedded.account import account_for
from tests.support.databases import restore_release
from tests.support.release import RELEASES
from tests.support.servers import OLDEST_PROGRAMS
from tests.support.toml import to_toml
from tests.support.town import rows

INITDB_OF_RELEASE_0_2 = """
    --username=lastmile --auth-local=trust --auth-host=reject --encoding=UTF8 --locale=C --locale-provider=builtin
    --builtin-locale=C.UTF-8 --set=client_connection_check_interval=2s --set=io_method=sync --set=log_checkpoints=off
    --set=max_wal_senders=0 --set=random_page_cost=1.1 --set=wal_level=minimal --set=work_mem=64MB
"""


@pytest.fixture(autouse=True)
def _bare_machine(tmp_path, monkeypatch):
    """A machine whose only PostgreSQL is pip's."""
    (tmp_path / "path").mkdir()
    if unshare := shutil.which("unshare"):
        (tmp_path / "path" / "unshare").symlink_to(unshare)
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.delenv("CONDA_PREFIX", raising=False)
    monkeypatch.delenv(builds.VARIABLE, raising=False)
    monkeypatch.setattr(builds, "DEBIAN_FOLDER", tmp_path / "debian")
    monkeypatch.setattr(builds.sys, "prefix", str(tmp_path / "environment"))


def install(programs, version, names=builds.PROGRAMS):
    """Programs that only tell their version."""
    programs.mkdir(parents=True)
    for name in names:
        (programs / name).write_text(f"#!/bin/sh\necho '{name} (PostgreSQL) {version}.1'\n")
        (programs / name).chmod(0o755)
    return programs


def chosen(folder, made_by=None):
    (folder / "data").mkdir(exist_ok=True)
    if made_by:
        (folder / "data" / "PG_VERSION").write_text(f"{made_by}\n")
    return builds.choose_build(folder, folder / "data").programs


def test_each_place_goes_before_the_next_and_pips_copy_is_the_last(tmp_path, monkeypatch):
    assert chosen(tmp_path) == builds.pip_folders()[0]
    for place, version in (("debian/15", 15), ("debian/17", 17), ("environment", 16), ("conda", 15)):
        monkeypatch.setenv("CONDA_PREFIX", str(tmp_path / "conda"))
        assert install(tmp_path / place / "bin", version) == chosen(tmp_path)

    linked = install(tmp_path / "linked", 15)
    (tmp_path / "path" / "postgres").symlink_to(linked / "postgres")
    assert chosen(tmp_path) == linked
    monkeypatch.setenv(builds.VARIABLE, str(install(tmp_path / "named", 15)))
    assert chosen(tmp_path) == tmp_path / "named"


def test_builds_that_are_too_old_partial_or_broken_are_passed_over(tmp_path):
    install(tmp_path / "debian/14/bin", 14)
    install(tmp_path / "debian/15/bin", 15, ["postgres"])
    (install(tmp_path / "debian/16/bin", 16) / "postgres").write_bytes(b"\0")

    assert chosen(tmp_path) == builds.pip_folders()[0]


def test_a_data_folder_gets_its_own_version_or_advice(tmp_path):
    for version in (15, 17):
        install(tmp_path / f"debian/{version}/bin", version)

    assert chosen(tmp_path, made_by=15) == tmp_path / "debian/15/bin"
    assert chosen(tmp_path, made_by=18) == builds.pip_folders()[0]
    with pytest.raises(DatabaseError, match=r"(?s)made by PostgreSQL 19.*has PostgreSQL 17.*conda-forge postgresql=19"):
        chosen(tmp_path, made_by=19)


def test_a_named_build_that_does_not_fit_is_not_replaced_by_another(tmp_path, monkeypatch):
    monkeypatch.setenv(builds.VARIABLE, str(tmp_path))
    with pytest.raises(DatabaseError, match=rf"(?s){tmp_path} lacks initdb.*{builds.VARIABLE}"):
        chosen(tmp_path)


@pytest.mark.system
@pytest.mark.parametrize("version", [15, 16, 18])
def test_a_new_database_works_alike_on_debians_build_and_on_pips(cli, make_settings, tmp_path, monkeypatch, version):
    programs = {15: OLDEST_PROGRAMS, 16: builds.pip_folders()[1], 18: builds.pip_folders()[0]}[version]
    make_settings()
    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(programs), prepend=os.pathsep)
        assert f"PostgreSQL {version} from {programs}" in cli("db", "upgrade").err

    # It is found again without that PATH.
    with EmbeddedServer(tmp_path / ".lastmile").in_use() as url, connect(url) as engine:
        asked = "lastmile_core.folded('ÉGLISE Ж'), 'Z' < 'a', current_setting('work_mem'), current_setting('jit')"
        assert rows(engine, f"SELECT {asked}") == [("église ж", True, "64MB", "off")]


@pytest.fixture(scope="module")
def conda_environment(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("conda") / "environment"
    options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge", "--prefix", prefix]
    subprocess.run(["micromamba", "create", *options, "postgresql=18"], check=True)
    return prefix


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("micromamba"), reason="micromamba installs conda-forge's PostgreSQL")
def test_a_folder_of_release_0_2_opens_on_conda_forges_build(conda_environment, cli, tmp_path, monkeypatch):
    folder = tmp_path / ".lastmile"
    folder.mkdir()
    pips = builds.pip_folders()[0]
    account = account_for(folder, pips)
    account.own(folder)
    assert account.run([pips / "initdb", "data", *INITDB_OF_RELEASE_0_2.split()], cwd=folder)
    with EmbeddedServer(folder).in_use() as url:
        restore_release(RELEASES / "0.2", url, pips)
    contents = json.loads(gzip.decompress((RELEASES / "0.2" / "contents.json.gz").read_bytes()))
    (tmp_path / "lastmile.toml").write_text(to_toml(contents["settings"]))

    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    monkeypatch.setenv("PATH", str(OLDEST_PROGRAMS), prepend=os.pathsep)
    monkeypatch.setenv("CONDA_PREFIX", str(conda_environment))
    try:
        assert f"PostgreSQL 18 from {conda_environment}/bin" in cli("db", "start").err
        assert cli("db", "upgrade").code == 0
        plan = max(contents["plans"], key=lambda plan: len(plan["tasks"]))
        shown = cli("show", plan["date"], "--version", plan["version"], "--json").json
        assert len(shown["tasks"]) == len(plan["tasks"]) > 0
        assert cli("plan", "--date", "2025-06-30", "--json").json["status"] == "complete"
    finally:
        cli("db", "stop")
