"""Runs the statement in a child process, which can be ended on time along with any solver that it started."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from lastmile.daymodel.instance import Instance
from lastmile.daymodel.solution import Solution
from lastmile.daymodel.statement.solvers import solve_statement
from lastmile.deadline import Deadline
from lastmile.errors import LastmileError

# Moving a model into a solver and its answer back takes time that the solver's own limit does not count.
SHARE_FOR_THE_SOLVER = 0.85


def solve_in_child(instance: Instance, solver: str, deadline: Deadline, grace_seconds: float) -> Solution:
    """The solver's answer, or `no_solution` if it has none `grace_seconds` after the deadline."""
    with tempfile.TemporaryDirectory(prefix="lastmile-") as name:
        folder = Path(name)
        solver_deadline = Deadline(SHARE_FOR_THE_SOLVER * deadline.seconds_left)
        (folder / "task").write_bytes(pickle.dumps((instance, solver, solver_deadline)))
        # `subprocess`, unlike `multiprocessing`, may be used in a daemonic process.
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, name],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | {"TMPDIR": name, "TMP": name, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        ) as child:
            try:
                _, stderr = child.communicate(timeout=deadline.seconds_left + grace_seconds)
            except subprocess.TimeoutExpired:
                return Solution("no_solution", timed_out=True)
            finally:
                if child.returncode is None:
                    _kill(child)
        if child.returncode:
            last_line = stderr.decode(errors="replace").strip().rpartition("\n")[2]
            reason = last_line or f"exit status {child.returncode}"
            raise LastmileError(f"The solver {solver} failed: {reason}. Check its installation, or leave --solver out.")
        solution: Solution = pickle.loads((folder / "solution").read_bytes())
        return solution


def _kill(child: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        child.kill()
    else:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)


def _work_in(folder: Path) -> None:
    """The child's side: read the task from the folder, and write the solution there."""
    instance, solver, deadline = pickle.loads((folder / "task").read_bytes())
    solution = solve_statement(instance, solver, deadline)
    (folder / "solution").write_bytes(pickle.dumps(solution))


if __name__ == "__main__":
    _work_in(Path(sys.argv[1]))
