"""The public interface as plain values, so that one release's can be compared with another's."""

import ast
import inspect
from pathlib import Path

from sqlalchemy import text
from typer.main import get_command

import lastmile
from lastmile.cli.app import build_app
from lastmile.settings import Settings
from lastmile.settings.file import nested_table
from lastmile.settings.template import toml_value

DAGS = Path(lastmile.__file__).parents[1] / "dags"
VIEW_COLUMNS = """
SELECT table_name, column_name, data_type FROM information_schema.columns
WHERE table_schema = 'lastmile' ORDER BY table_name, ordinal_position
"""


def commands(command=None, name="lastmile"):
    """For each command, its arguments in order, its flags, and which of those are required."""
    command = command or get_command(build_app())
    options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
    arguments = [parameter for parameter in command.params if parameter not in options]
    found = {
        name: {
            "arguments": [argument.required for argument in arguments],
            "flags": {flag: option.required for option in options for flag in (*option.opts, *option.secondary_opts)},
        }
    }
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{name} {word}")
    return found


def settings(table=Settings, prefix=""):
    """Each key with its default."""
    found = {}
    for name, field in table.model_fields.items():
        inner = nested_table(field.annotation)
        if inner:
            found |= settings(inner, f"{prefix}{name}.")
        elif field.is_required():
            found[prefix + name] = "required"
        else:
            found[prefix + name] = toml_value(field.get_default(call_default_factory=True))
    return found


def view_columns(engine):
    """For each public view, its columns in order, as "name type"."""
    found = {}
    with engine.connect() as connection:
        for view, column, kind in connection.execute(text(VIEW_COLUMNS)):
            found.setdefault(view, []).append(f"{column} {kind}")
    return found


def dag_ids():
    """The ids of the DAGs, which are the names of the functions under `@dag`."""
    return sorted(
        node.name
        for file in DAGS.glob("*.py")
        for node in ast.parse(file.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef) and _is_dag(node)
    )


def _is_dag(function):
    return any(ast.unparse(decorator).startswith("dag(") for decorator in function.decorator_list)


def signatures():
    """Each public function's parameters as name, kind and default, and each exception's ancestors."""
    found = {}
    for name in lastmile.__all__:
        value = getattr(lastmile, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            found[name] = [ancestor.__name__ for ancestor in value.__mro__]
            continue
        found[name] = _parameters(value)
        if inspect.isclass(value):
            for method_name, method in inspect.getmembers(value, inspect.isfunction):
                if not method_name.startswith("_"):
                    found[f"{name}.{method_name}"] = _parameters(method)
    return found


def _parameters(function):
    found = []
    for parameter in inspect.signature(function).parameters.values():
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        found.append([parameter.name, parameter.kind.name, default])
    return found


def json_keys(value, path=""):
    """The path of every key within a JSON value."""
    keys = set()
    if isinstance(value, list):
        for item in value:
            keys |= json_keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for name, item in value.items():
            keys.add(f"{path}.{name}")
            keys |= json_keys(item, f"{path}.{name}")
    return keys
