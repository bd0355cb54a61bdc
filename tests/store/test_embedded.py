import os
import pwd
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from lastmile.errors import DatabaseError
from lastmile.store.database import connect
from lastmile.store.embedded import EmbeddedServer, account, builds, files
from tests.support.databases import programs_folder
from tests.support.processes import running, running_lastmile

PSQL = programs_folder() / "psql"
HOLD_THE_SERVER = """
import pathlib, sys
from lastmile.store.embedded import EmbeddedServer
with EmbeddedServer(pathlib.Path(sys.argv[1])).in_use():
    print("up", flush=True)
    sys.stdin.read()
"""

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")


def ask(url, query):
    with connect(url) as engine, engine.begin() as connection:
        return connection.exec_driver_sql(query).scalar()


def server_pid(folder):
    return int((folder / "data" / "postmaster.pid").read_text().split()[0])


@contextmanager
def another_command(folder):
    with running(sys.executable, "-c", HOLD_THE_SERVER, folder, stdin=subprocess.PIPE) as process:
        assert process.stdout.readline() == "up\n"
        yield process


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared by the tests, since creating a server is the slow part."""
    parent = tmp_path_factory.mktemp("embedded") / 'l\'été, $HOME and "spaces" 100%'
    parent.mkdir(mode=0o700)
    return parent / ".lastmile"


@pytest.fixture
def server(folder):
    server = EmbeddedServer(folder)
    yield server
    server.release()


@pytest.fixture
def public_folder():
    """A folder that other users can enter, which pytest's are not."""
    with tempfile.TemporaryDirectory(prefix="lastmile test ", dir="/tmp") as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def public_programs(public_folder, monkeypatch):
    """A copy of pip's programs, which may be in root's home."""
    programs = builds.pip_folders()[0]
    package = programs.parents[1]
    for source in (programs.parent, *package.parent.glob(f"{package.name}.libs")):
        shutil.copytree(source, public_folder / source.relative_to(package.parent))
    copy = public_folder / programs.relative_to(package.parent)
    monkeypatch.setenv(builds.VARIABLE, str(copy))
    return copy


def test_two_first_commands_at_once_share_one_new_database(make_settings):
    settings = make_settings()
    with (
        running_lastmile(settings, None, "db", "upgrade") as first,
        running_lastmile(settings, None, "db", "upgrade") as second,
    ):
        said = sorted(process.communicate()[0] for process in (first, second))

    assert [first.returncode, second.returncode] == [0, 0]
    assert "up to date" in said[0]
    assert "from nothing" in said[1]
    assert not EmbeddedServer(settings.folder / ".lastmile").is_running()


def test_the_last_command_stops_the_server(server, folder):
    with another_command(folder) as other:
        with server.in_use() as url:
            other.communicate()
            assert ask(url, "SELECT 1") == 1
        assert not server.is_running()


def test_a_kept_server_serves_plain_clients_until_it_is_released(cli, server, folder, monkeypatch):
    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    monkeypatch.setenv("LASTMILE_CONFIG", str(folder.with_name("lastmile.toml")))
    folder.with_name("lastmile.toml").write_text('timezone = "Europe/Oslo"')
    assert "not running" in cli("db", "url").err

    assert f"from {programs_folder()}" in cli("db", "start").err
    assert cli("db", "upgrade").code == 0
    count_plans = [PSQL, cli("db", "url").out.strip(), "-XAtc", "SELECT count(*) FROM lastmile.plans"]
    assert subprocess.check_output(count_plans, text=True) == "0\n"
    with monkeypatch.context() as patch:
        # Named by its URL it is still the embedded one, and no server to be noted.
        patch.setenv("LASTMILE_DATABASE_URL", server.url)
        assert cli("load", "list").code == 0
    assert cli("load", "list").code == 0

    with server.in_use():
        assert "will stop" in cli("db", "stop").err
    assert not server.is_running()


def test_a_killed_command_does_not_keep_the_server_up_for_ever(server, folder):
    with another_command(folder) as other:
        other.kill()
        other.wait()
    with server.in_use() as url:
        assert ask(url, "SELECT 1") == 1
    assert not server.is_running()


def test_a_killed_server_recovers_what_was_committed(server, folder):
    server.keep_running()
    ask(server.url, "CREATE TABLE kept AS SELECT 7 AS number; SELECT 1")
    os.kill(server_pid(folder), signal.SIGKILL)

    with server.in_use() as url:
        assert ask(url, "SELECT number FROM kept") == 7


def test_a_server_that_lost_its_socket_is_restarted(server, folder):
    server.keep_running()
    shutil.rmtree(files.socket_folder_for(folder))

    with server.in_use() as url:
        assert ask(url, "SELECT 1") == 1


def test_a_copy_of_a_running_server_is_a_server_of_its_own(server, folder, tmp_path):
    with server.in_use() as url:
        shutil.copytree(folder, tmp_path / "copy")
        with EmbeddedServer(tmp_path / "copy").in_use() as copy_url:
            assert ask(copy_url, "SHOW data_directory") == str(tmp_path / "copy" / "data")
        assert ask(url, "SHOW data_directory") == str(folder / "data")


def test_the_server_is_private_and_changes_no_other_permissions(server, folder, monkeypatch):
    monkeypatch.setenv("PGPORT", "6543")
    modes = [parent.stat().st_mode for parent in folder.parents]

    with server.in_use() as url:
        assert ask(url, "SHOW listen_addresses") == ""
        for private in (folder, files.socket_folder_for(folder)):
            assert stat.S_IMODE(private.stat().st_mode) == 0o700

    assert [parent.stat().st_mode for parent in folder.parents] == modes
    assert not files.socket_folder_for(folder).exists()


def test_a_server_that_cannot_start_quotes_its_log(tmp_path):
    (tmp_path / "data").mkdir()
    with pytest.raises(DatabaseError, match=r"(?s)did not start.*server\.log.*not a database cluster"):
        EmbeddedServer(tmp_path).keep_running()


def test_a_file_in_the_folders_place_is_named(tmp_path):
    (tmp_path / ".lastmile").touch()
    with pytest.raises(DatabaseError, match=r"cannot use .*\.lastmile"):
        EmbeddedServer(tmp_path / ".lastmile").keep_running()


@as_root
def test_an_ordinary_user_runs_a_server_that_root_can_start_later(public_folder, public_programs):
    user = pwd.getpwnam("nobody")
    home = public_folder / "home"
    home.mkdir(mode=0o700)
    os.chown(home, user.pw_uid, user.pw_gid)
    server = EmbeddedServer(home / ".lastmile")

    child = os.fork()
    if child == 0:
        try:
            os.setgid(user.pw_gid)
            os.setuid(user.pw_uid)
            with server.in_use() as url:
                subprocess.run([public_programs / "psql", url, "-Xc", "CREATE TABLE mine AS SELECT 7"], check=True)
        finally:
            os._exit(0)
    os.waitpid(child, 0)

    with server.in_use() as url:
        assert ask(url, "SELECT * FROM mine") == 7
    assert {path.lstat().st_uid for path in home.rglob("*")} == {user.pw_uid}


@as_root
def test_root_without_namespaces_uses_another_user_and_keeps_the_rest_out(public_folder, public_programs, monkeypatch):
    monkeypatch.setattr(account.shutil, "which", lambda _name: None)
    with EmbeddedServer(public_folder / ".lastmile").in_use() as url:
        assert ask(url, "SELECT 1") == 1
        stranger = subprocess.run([public_programs / "psql", url, "-Xl"], user=54321, capture_output=True, text=True)

    assert (public_folder / ".lastmile" / "data").stat().st_uid != 0
    assert "Permission denied" in stranger.stderr


@as_root
def test_root_without_namespaces_names_the_folder_that_blocks_the_way(public_folder, monkeypatch):
    monkeypatch.setattr(account.shutil, "which", lambda _name: None)
    closed = public_folder / "closed"
    closed.mkdir(mode=0o700)

    with pytest.raises(DatabaseError, match=f"^PostgreSQL does not run as root.*cannot enter {closed}\\."):
        EmbeddedServer(closed / ".lastmile").keep_running()
    assert stat.S_IMODE(closed.stat().st_mode) == 0o700
