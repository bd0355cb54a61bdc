"""Running the commands of the database's page."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATABASE_PAGE = ROOT / "docs" / "database.md"


def scripts_under(heading):
    """The shell blocks between this heading and the next."""
    section = re.split(r"\n#+ ", DATABASE_PAGE.read_text(encoding="utf-8").partition(f"# {heading}\n")[2])[0]
    return re.findall(r"```sh\n(.*?)```", section, re.DOTALL)


def run_script(script, folder, url, programs, **variables):
    """Run it with PostgreSQL's tools from `programs`, and return what it printed."""
    path = os.pathsep.join([str(programs), str(Path(sys.executable).parent), os.defpath])
    environment = {"PATH": path, "PYTHONPATH": str(ROOT), "LASTMILE_DATABASE_URL": url, **variables}
    finished = subprocess.run(["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout
