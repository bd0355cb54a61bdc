"""A program that was written against a release still works: the interface only grows."""

import json

import pytest

from tests.support import interface
from tests.support.release import RELEASES, live_through


@pytest.fixture(params=sorted(RELEASES.glob("[0-9]*")), ids=lambda folder: folder.name)
def released(request):
    return json.loads((request.param / "interface.json").read_text())


def test_commands_keep_their_flags_and_require_nothing_more(released):
    present = interface.commands()
    for name, old in released["commands"].items():
        new = present[name]
        assert old["flags"].keys() <= new["flags"].keys(), name
        assert all(old["flags"].get(flag) for flag, required in new["flags"].items() if required), name
        assert len(new["arguments"]) >= len(old["arguments"]), name
        assert sum(new["arguments"]) <= sum(old["arguments"]), name


def test_settings_keep_their_defaults_and_no_new_one_is_required(released):
    present = interface.settings()
    assert released["settings"].items() <= present.items()
    old_tables = {key.rpartition(".")[0] for key in released["settings"]}
    added = {key: default for key, default in present.items() if key not in released["settings"]}
    assert not [key for key, default in added.items() if default == "required" and key.rpartition(".")[0] in old_tables]


def test_views_keep_their_columns_in_order(released, engine):
    present = interface.view_columns(engine)
    for view, columns in released["view_columns"].items():
        assert present[view][: len(columns)] == columns


def test_dags_keep_their_ids(released):
    assert set(released["dag_ids"]) <= set(interface.dag_ids())


def test_python_calls_still_bind(released):
    present = interface.signatures()
    for name, old in released["signatures"].items():
        new = present[name]
        if name.endswith("Error"):
            assert set(old) <= set(new)
            continue
        assert all(parameter in new for parameter in old), name
        positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional, name
        added = [parameter for parameter in new if parameter not in old]
        assert all(default != "required" or kind.startswith("VAR_") for _, kind, default in added), name


def test_json_keeps_its_keys(cli, tmp_path):
    def run(*words):
        finished = cli(*words, "--json")
        assert finished.out, (words, finished.err)
        return finished.json

    present = live_through(tmp_path, run)
    for file in RELEASES.glob("*/interface.json"):
        for command, keys in json.loads(file.read_text())["json_keys"].items():
            assert set(keys) <= set(present[command]), (file.parent.name, command)
