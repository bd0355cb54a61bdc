"""Following the manual's pages as a reader would."""

import re
import runpy
import shlex
import subprocess
import tomllib

from lastmile.synthetic.files import write_city
from tests.support.databases import programs_folder
from tests.support.toml import to_toml
from tests.support.town import town, write_status


def code_blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def write_example_files(folder):
    """The files that the README and the tutorial take the reader to have."""
    write_city(town(), folder)
    write_status(folder / "status-noon.csv", "2025-06-30T11:58", 4)


class Reader:
    """Runs commands in this process. Unlike a real reader, it lowers the planner's effort."""

    def __init__(self, cli, folder, capsys):
        self._cli, self._folder, self._capsys = cli, folder, capsys
        self._printed, self.warnings = {}, ""

    def follow(self, language, code):
        if language == "sh":
            self._printed |= {line: self._run(line) for line in code.splitlines()}
        elif language == "toml":
            self._edit_settings(tomllib.loads(code) | {"planning": {"effort": 0.01}})
        elif language == "python":
            (self._folder / "example.py").write_text(code)
            runpy.run_path(str(self._folder / "example.py"))
            self._printed[code] = self._capsys.readouterr().out

    def printed_by(self, words):
        return next(output for command, output in self._printed.items() if words in command)

    def _run(self, line):
        program, *arguments = shlex.split(line.partition(" > ")[0], comments=True)
        if program == "psql":
            url = self._cli("db", "url").out.strip()
            return subprocess.check_output([programs_folder() / "psql", url, *arguments[1:]], text=True)
        finished = self._cli(*arguments)
        assert (program, finished.code) == ("lastmile", 0), finished.err
        self.warnings += finished.err
        return finished.out

    def _edit_settings(self, tables):
        file = self._folder / "lastmile.toml"
        settings = tomllib.loads(file.read_text())
        file.write_text(to_toml(settings | {name: settings.get(name, {}) | keys for name, keys in tables.items()}))
