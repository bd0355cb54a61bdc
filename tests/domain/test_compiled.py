"""The cache of compiled code."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from lastmile.domain import compiled

# Each digit of the answer reaches the compiled function by another way.
SOURCES = {
    "simulation/caller.py": """
import lastmile.domain.terms
from lastmile.domain.compiled import compiled
from lastmile.simulation.callee import from_a_callee

@compiled
def answer(argument):
    return from_a_callee() + 100 * lastmile.domain.terms.BY_ATTRIBUTE + 1000 * argument.pair.first
""",
    "simulation/callee.py": """
from lastmile.domain.compiled import inlined
from lastmile.domain.terms import IMPORTED

@inlined
def from_a_callee():
    return 1 + 10 * IMPORTED
""",
    "domain/terms.py": """
from typing import NamedTuple

IMPORTED = 1
BY_ATTRIBUTE = 1
DESCRIPTION = "Unused"

class Pair(NamedTuple):
    first: int; second: int

class Argument(NamedTuple):
    pair: Pair
""",
}
PROGRAM = """
from lastmile.domain.terms import Argument, Pair
from lastmile.simulation.caller import answer
print(answer(Argument(Pair(1, 2))), "cached" if answer.stats.cache_hits else "compiled")
"""


@pytest.fixture
def package(tmp_path):
    """A package of our name, with only the decorators and two compiled functions in it."""
    for room in ("", "domain", "simulation"):
        (tmp_path / "lastmile" / room).mkdir()
        (tmp_path / "lastmile" / room / "__init__.py").touch()
    (tmp_path / "lastmile/domain/compiled.py").write_text(Path(compiled.__file__).read_text())
    for file, source in SOURCES.items():
        (tmp_path / "lastmile" / file).write_text(source)
    return tmp_path


def run(package, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", PROGRAM]
    return subprocess.run(command, cwd=package, env=inherited | environment, capture_output=True, text=True, check=True)


def test_a_change_in_another_file_is_compiled_anew_only_if_the_function_is_made_from_it(package):
    def after_editing(file, old, new):
        path = package / "lastmile" / file
        path.write_text(path.read_text().replace(old, new))
        return run(package).stdout.strip()

    assert run(package).stdout.strip() == "1111 compiled"
    assert after_editing("domain/terms.py", "Unused", "Still unused") == "1111 cached"
    assert after_editing("simulation/callee.py", "return 1", "return 2") == "1112 compiled"
    assert after_editing("domain/terms.py", "IMPORTED = 1", "IMPORTED = 2") == "1122 compiled"
    assert after_editing("domain/terms.py", "BY_ATTRIBUTE = 1", "BY_ATTRIBUTE = 2") == "1222 compiled"
    assert after_editing("domain/terms.py", "first: int; second: int", "second: int; first: int") == "2222 compiled"


def test_it_works_with_no_writable_folder(package):
    # Files in the folders' places, since permissions do not bind the superuser.
    (package / "lastmile/simulation/__pycache__").touch()
    (package / "home").touch()
    finished = run(package, HOME=str(package / "home"), XDG_CACHE_HOME=str(package / "home"))
    assert finished.stdout.strip() == "1111 compiled"
    assert "Set NUMBA_CACHE_DIR" in finished.stderr
