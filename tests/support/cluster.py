"""The services of docker/compose.yaml as plain processes, on loopback."""

import secrets
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import psutil
import yaml

from tests.support.airflow import ROOT, airflow_environment
from tests.support.processes import wait_for
from tests.support.servers import LOOPBACK, free_port

SERVICES = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
# A dead worker is noticed in seconds instead of minutes.
IMPATIENCE = {
    "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "0",
    "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "45",
    "AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT": "60",
    "AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT_CHECK_INTERVAL": "10",
}


class Cluster:
    def __init__(self, home, metadata_url, variables, stack):
        self._home, self._stack = home, stack
        self._redis_port, self._api_port, self._password = free_port(), free_port(), secrets.token_hex()
        self.services = {}
        lines = (ROOT / "docker" / "airflow.env").read_text().splitlines()
        self._environment = {
            **airflow_environment(home, metadata_url),
            **dict(line.split("=", 1) for line in lines if not line.startswith("#")),
            **IMPATIENCE,
            **variables,
            "AIRFLOW__API_AUTH__JWT_SECRET": secrets.token_hex(),
            "AIRFLOW__CELERY__BROKER_URL": f"redis://:{self._password}@{LOOPBACK}:{self._redis_port}/0",
            "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://{LOOPBACK}:{self._api_port}/execution/",
            "AIRFLOW__CORE__HOSTNAME_CALLABLE": "socket.gethostname",
        }

    def start(self, workers):
        redis = ["--bind", LOOPBACK, "--port", self._redis_port, "--requirepass", self._password, "--save", ""]
        self._start("redis", "redis-server", *redis)
        self.airflow("db", "migrate")
        self._start("api-server", "airflow", "api-server", "--host", LOOPBACK, "--port", self._api_port)
        self._start("dag-processor", "airflow", "dag-processor")
        self._start("scheduler", "airflow", "scheduler", "--skip-serve-logs")
        for name, service in workers.items():
            self._start(name, *SERVICES[service]["command"], "--celery-hostname", name)
        wait_for(lambda: (LOOPBACK, self._api_port) in self.listening())

    def airflow(self, *arguments):
        return subprocess.run(["airflow", *arguments], env=self._environment, check=False, cwd=self._home).returncode

    def processes(self, name):
        with suppress(psutil.NoSuchProcess):
            return [self.services[name], *self.services[name].children(recursive=True)]
        return []

    def listening(self):
        pids = {process.pid for name in self.services for process in self.processes(name)}
        return {tuple(end.laddr) for end in psutil.net_connections() if end.status == "LISTEN" and end.pid in pids}

    def kill(self, name):
        """As when its machine is lost: the service and all that it started."""
        for process in self.processes(name):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.services[name].wait()

    def _start(self, name, *command):
        log = self._stack.enter_context((self._home / f"{name}.log").open("w"))
        self.services[name] = psutil.Popen(
            [*map(str, command)], env=self._environment, cwd=self._home, stdout=log, stderr=log
        )
        self._stack.callback(self.kill, name)


@contextmanager
def running_cluster(home, metadata_url, variables, workers):
    """Each service's log is in `home`. `workers` gives each worker's name, and the Compose service that it is."""
    home.mkdir()
    with ExitStack() as stack:
        cluster = Cluster(home, metadata_url, variables, stack)
        cluster.start(workers)
        yield cluster
