"""Airflow for tests. It takes over logging and reads its settings on import, so it gets a process of its own."""

import datetime as dt
import os
import sys
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).parents[2]


def airflow_environment(home, metadata_url):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("AIRFLOW")}
    return inherited | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags"),
        "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "0",
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": metadata_url.replace("postgresql:", "postgresql+psycopg2:"),
    }


# The functions below run in Airflow's process.


def use_environment(environment):
    os.environ.clear()
    os.environ.update(environment)


def create_metadata():
    from airflow.utils.db import upgradedb

    upgradedb()


def load_dags():
    from airflow.dag_processing.dagbag import DagBag

    bag = DagBag()
    assert bag.import_errors == {}
    return bag.dags


def describe_dags():
    """The packages that parsing imports beyond Airflow's own, and whether each DAG can be backfilled."""
    import airflow.dag_processing.dagbag  # noqa: F401

    before = set(sys.modules)
    dags = load_dags()
    backfills = {name: "backfill" in (dag.allowed_run_types or ["backfill"]) for name, dag in dags.items()}
    return set(sys.modules) - before, backfills


def scheduled_runs(dag_id, start, end):
    """The logical dates that the scheduler would give the DAG's runs."""
    from airflow.sdk.timezone import coerce_datetime
    from airflow.serialization.serialized_objects import DagSerialization

    dag = DagSerialization.deserialize_dag(DagSerialization.serialize_dag(load_dags()[dag_id]))
    runs = dag.iter_dagrun_infos_between(coerce_datetime(start), coerce_datetime(end))
    return [dt.datetime.fromtimestamp(run.logical_date.timestamp(), dt.UTC) for run in runs]


def first_run(dag_id, now, last_run=None):
    """The logical date of the run that the scheduler makes next, if the DAG is unpaused at `now`."""
    from airflow.sdk.timezone import coerce_datetime
    from airflow.serialization.serialized_objects import DagSerialization
    from airflow.timetables.base import DataInterval, TimeRestriction

    dag = DagSerialization.deserialize_dag(DagSerialization.serialize_dag(load_dags()[dag_id]))
    with mock.patch("airflow.timetables.trigger.utcnow", return_value=now):
        run = dag.timetable.next_dagrun_info(
            last_automated_data_interval=last_run and DataInterval.exact(coerce_datetime(last_run)),
            restriction=TimeRestriction(dag.start_date, dag.end_date, dag.catchup),
        )
    return dt.datetime.fromtimestamp(run.logical_date.timestamp(), dt.UTC)


def queues():
    """The queue of each task, by its id."""
    return {task.task_id: task.queue for dag in load_dags().values() for task in dag.tasks}


def poke_the_deadline(tick):
    """Whether the check that the schedule starts at `tick` is done at once, or waits."""
    context = {"logical_date": tick}
    check = load_dags()["lastmile_deadline"].get_task("check_deadline").python_callable
    with mock.patch.dict(check.__globals__, get_current_context=lambda: context):
        return check()


def forget_variables():
    from airflow.models.variable import Variable
    from airflow.utils.session import create_session
    from sqlalchemy import delete

    with create_session() as session:
        session.execute(delete(Variable))


def google_key_and_its_log_entry():
    from airflow.sdk._shared.secrets_masker import redact

    from lastmile.airflow_support import google_key

    key = google_key()
    return key, redact(f"sent {key}")


def run_dag(dag_id, timeouts=(), **options):
    """The state in which the run ended, and each task's state and number of tries."""
    dag = load_dags()[dag_id]
    for task_id in timeouts:
        dag.get_task(task_id).execution_timeout = timeouts[task_id]
    run = dag.test(**options)
    return str(run.state), {task.task_id: (task.state, task.try_number) for task in run.get_task_instances()}
