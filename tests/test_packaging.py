"""lastmile works when it is installed outside the checkout."""

import json
import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path
from urllib.request import urlopen

import pytest

from tests.support.airflow import airflow_environment
from tests.support.databases import programs_folder
from tests.support.manual import code_blocks, write_example_files
from tests.support.server import serving

pytestmark = pytest.mark.system
ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# Between them, these use the libraries that the demo does not.
BEYOND_THE_DEMO = (
    "cli/test_solve.py",
    "demand/test_estimate.py",
    "ingest/formats/test_tables.py",
    "server/test_access.py",
)
RUN_A_NIGHT = """
import datetime, lastmile
from airflow.dag_processing.dagbag import DagBag
last_week = datetime.datetime.now(datetime.UTC) - datetime.timedelta(days=7)
run = DagBag().dags["lastmile_nightly"].test(logical_date=last_week)
print(run.state, lastmile.__file__)
"""


def run(*command, cwd, env=None):
    finished = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=1200)
    assert finished.returncode == 0, finished.stdout[-3000:] + finished.stderr[-3000:]
    return finished.stdout


def lowest_versions(requirements):
    return dict(re.findall(r"^([\w-]+)>=([\d.]+)", "\n".join(requirements), re.MULTILINE))


def borrow_the_rest(folder):
    """Let the new environment import what it lacks from this one. Returns the folder of its own, which come first."""
    [packages] = (folder / "venv").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(f"{sysconfig.get_path('purelib')}\n{ROOT}\n")
    return packages


def install(source, folder, constraints=ROOT / "requirements.lock"):
    """Into a new environment, with only the dependencies that the package declares."""
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    programs = folder / "venv" / "bin"
    run(programs / "pip", "install", "--quiet", "--constraint", constraints, source, cwd=folder)
    return programs


def assert_the_demo_runs(programs, folder):
    plan = json.loads(run(programs / "lastmile", "demo", "--json", cwd=folder))
    assert plan["status"] == "complete"
    assert "<svg" in (folder / "lastmile-demo" / "reports" / f"{plan['date']}.html").read_text(encoding="utf-8")
    with serving(folder / "lastmile-demo", None, python=programs / "python"):
        links = json.loads(run(programs / "lastmile", "links", "--json", cwd=folder / "lastmile-demo"))
        with urlopen(links["board"]) as page:
            assert b"Re-plan now" in page.read()


def test_a_wheel_runs_the_demo_and_the_nightly_dag_on_the_lowest_airflow(tmp_path, databases):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    [wheel] = tmp_path.glob("*.whl")
    assert {"lastmile/py.typed", "lastmile/sql/roles.sql"} <= set(zipfile.ZipFile(wheel).namelist())
    programs = install(wheel, tmp_path)
    assert_the_demo_runs(programs, tmp_path)

    # Airflow's dependencies are many, so they are borrowed. Its task SDK is numbered 1.x beside its own 3.x.
    lowest = lowest_versions(PROJECT["optional-dependencies"]["airflow"])["apache-airflow"]
    parts = (f"apache-airflow=={lowest}", f"apache-airflow-core=={lowest}", f"apache-airflow-task-sdk==1{lowest[1:]}")
    run(programs / "pip", "install", "--quiet", "--no-deps", "--no-compile", *parts, cwd=tmp_path)
    packages = borrow_the_rest(tmp_path)
    with databases.fresh("TEMPLATE template0") as metadata_url:
        environment = airflow_environment(tmp_path / "airflow", metadata_url)
        environment["LASTMILE_CONFIG"] = str(tmp_path / "lastmile-demo" / "lastmile.toml")
        run(programs / "python", "-m", "airflow", "db", "migrate", cwd=tmp_path, env=environment)
        last_line = run(programs / "python", "-c", RUN_A_NIGHT, cwd=tmp_path, env=environment).splitlines()[-1]
    assert last_line == f"success {packages / 'lastmile' / '__init__.py'}"
    assert len(list((tmp_path / "lastmile-demo" / "reports").glob("*.html"))) == 2


def test_an_install_from_a_git_url_works_with_the_lowest_versions_and_pips_postgresql(tmp_path, monkeypatch):
    lowest = lowest_versions(PROJECT["dependencies"])
    assert len(lowest) == len(PROJECT["dependencies"])
    (tmp_path / "lowest.txt").write_text("".join(f"{name}=={version}\n" for name, version in lowest.items()))
    programs = install(f"git+{ROOT.as_uri()}", tmp_path, tmp_path / "lowest.txt")
    [postgres] = (tmp_path / "venv").glob("lib/*/site-packages/*/pginstall18/bin")
    monkeypatch.setenv("LASTMILE_POSTGRES_BIN", str(postgres))
    assert_the_demo_runs(programs, tmp_path)

    borrow_the_rest(tmp_path)
    files = [ROOT / "tests" / name for name in BEYOND_THE_DEMO]
    run(programs / "python", "-m", "pytest", "-o", "pythonpath=", "-p", "no:cacheprovider", *files, cwd=tmp_path)


def test_a_bare_clone_runs_every_command_of_the_readme(tmp_path):
    run("git", "clone", "--quiet", ROOT, "lastmile", cwd=tmp_path)
    write_example_files(tmp_path / "my-city")
    script = "".join(code for language, code in code_blocks(tmp_path / "lastmile" / "README.md") if language == "sh")
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PYTEST", "MAKE"))
    }
    environment["PATH"] = f"{os.environ['PATH']}{os.pathsep}{programs_folder()}"
    # `make test` would otherwise run the whole suite within the suite.
    environment["PYTEST_ADDOPTS"] = "tests/test_api.py"
    stop_the_server = f"trap '{tmp_path}/lastmile/.venv/bin/lastmile db stop' EXIT\n"
    printed = run("bash", "-e", "-c", stop_the_server + script, cwd=tmp_path / "lastmile", env=environment)
    assert all(phrase in printed for phrase in ("At noon", " passed", "Plan for Monday 30 June 2025", " A      | "))
