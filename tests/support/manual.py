"""Following the manual's pages as a reader would."""

import re
import runpy
import shlex
import subprocess
import tomllib
from contextlib import ExitStack

from lastmile.synthetic.files import write_city
from tests.support.databases import programs_folder
from tests.support.served import serve
from tests.support.server import serving
from tests.support.toml import to_toml
from tests.support.town import town, write_status


def code_blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def write_example_files(folder):
    """The files that the README, the tutorial and the guides take the reader to have."""
    write_city(town(), folder)
    write_status(folder / "status-noon.csv", "2025-06-30T11:58", 4)
    _, polls = serve(town(), "on_arrival")
    polls[polls["polled_at"] < town().positions.as_of.timestamp()].to_csv(folder / "polls.csv", index=False)


class Reader(ExitStack):
    """Runs commands in this process. Unlike a real reader, it lowers the planner's effort."""

    def __init__(self, cli, folder, capsys):
        super().__init__()
        self._cli, self._folder, self._capsys = cli, folder, capsys
        self._printed, self.warnings = {}, ""

    def follow(self, language, code):
        if language == "sh":
            commands = re.split(r"\n(?=\S)", code.replace("\\\n", ""))
            self._printed |= {command: self._run(command) for command in commands}
        elif language == "toml":
            self._edit_settings(tomllib.loads(code) | {"planning": {"effort": 0.01}})
        elif language == "python":
            (self._folder / "example.py").write_text(code)
            runpy.run_path(str(self._folder / "example.py"))
            self._printed[code] = self._capsys.readouterr().out

    def read(self, page, but_for="no such words"):
        for language, code in code_blocks(page):
            if but_for not in code:
                self.follow(language, code)

    def printed_by(self, words):
        return next(output for command, output in self._printed.items() if words in command)

    def _run(self, line):
        program, *arguments = shlex.split(line.partition(" > ")[0], comments=True)
        if program == "psql":
            url = self._cli("db", "url").out.strip()
            return subprocess.check_output([programs_folder() / "psql", url, *arguments[1:]], text=True)
        if arguments == ["serve"]:
            return self.enter_context(serving(self._folder, None)).address
        finished = self._cli(*arguments)
        assert (program, finished.code) == ("lastmile", 0), finished.err
        self.warnings += finished.err
        return finished.out

    def _edit_settings(self, tables):
        file = self._folder / "lastmile.toml"
        settings = tomllib.loads(file.read_text())
        file.write_text(to_toml(settings | {name: settings.get(name, {}) | keys for name, keys in tables.items()}))
