"""`lastmile solve`: the day model, with no database or settings."""

import logging
import os
import time
from pathlib import Path
from typing import Annotated

import typer

from lastmile.cli.output import print_json
from lastmile.errors import InputError

log = logging.getLogger(__name__)


def register(app: typer.Typer) -> None:
    app.command("solve", epilog="Example: lastmile solve day.json --time-limit 30 > solution.json")(solve_command)


def solve_command(
    file: Annotated[Path, typer.Argument(metavar="INSTANCE", help="An instance in JSON, plain or gzipped.")],
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="The best plan by then is printed.")] = 60,
    solver: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Give the paper's statement to highs, cbc, gurobi or cplex. Far slower."),
    ] = None,
    write_lp: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the paper's statement as an LP file, and do not solve.")
    ] = None,
    # These two are accepted, as by every other command, and change nothing.
    _json: Annotated[bool, typer.Option("--json", hidden=True)] = False,
    _config: Annotated[Path | None, typer.Option("--config", hidden=True)] = None,
) -> None:
    """Find the most profitable plan for a day whose trips are all known, and print it as JSON."""
    started = time.monotonic()
    if not time_limit > 0:  # Written so, it also refuses NaN.
        raise InputError(f"--time-limit is {time_limit:g}. Give a number of seconds above 0.")
    from lastmile.daymodel.clock import work_is_left_running
    from lastmile.daymodel.conflicts import explain_infeasible
    from lastmile.daymodel.instance_file import read_instance
    from lastmile.daymodel.solve import solve

    instance = read_instance(file)
    if write_lp:
        from lastmile.daymodel.statement.problem import write_statement

        if write_lp.exists() and write_lp.samefile(file):
            raise InputError(f"--write-lp {write_lp} would overwrite the instance. Name another file.")
        write_statement(instance, write_lp)
        print_json({"lp_file": str(write_lp)})
        return

    seconds_spent = time.monotonic() - started
    solution = solve(instance, time_limit=max(time_limit - seconds_spent, 0), solver=solver)
    if solution.status == "infeasible":
        log.info("%s", explain_infeasible(instance, solution.conflict))
    elif solution.status == "no_solution":
        remedy = "Raise --time-limit" if solution.timed_out else "Add staff, or try --solver"
        log.warning("No plan was found that serves every premium trip, nor a proof that there is none. %s.", remedy)
    print_json(solution.as_json())
    exit_code = 1 if solution.status == "no_solution" else 0
    if work_is_left_running():
        # Shutting Python down under a running solver can crash the process after it has answered.
        os._exit(exit_code)
    raise typer.Exit(exit_code)
