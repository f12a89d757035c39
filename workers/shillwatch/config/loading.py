"""Reads settings from the environment and an optional TOML file. The environment wins."""

import difflib
import os
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from shillwatch.config.secret_files import SECRETS, SUFFIX, with_secrets
from shillwatch.config.settings import Settings
from shillwatch.config.values import PREFIX, variable
from shillwatch.core.errors import ShillwatchError

CONFIG_VARIABLE = f"{PREFIX}CONFIG"
"""Names the TOML file."""
_KEYS = [*Settings.model_fields, *(field + SUFFIX for field in SECRETS)]


def load_settings() -> Settings:
    path = os.environ.get(CONFIG_VARIABLE)
    from_file = _read_toml(Path(path)) if path else {}
    try:
        return Settings(**with_secrets(from_file, path))
    except ValidationError as error:
        problems = {_explain(problem, path) for problem in error.errors(include_input=False)}
        raise ShillwatchError("; ".join(sorted(problems))) from None


def misspelt_variables() -> dict[str, str]:
    """Variables that look like a setting but are none, each with the one it is close to.

    They are no error, because Kubernetes adds variables like SHILLWATCH_PORT for a service.
    """
    known = [name.upper() for name in _KEYS]
    names = [name.removeprefix(PREFIX) for name in os.environ if name.startswith(PREFIX)]
    return {
        PREFIX + name: PREFIX + close[0]
        for name in names
        if name not in known and (close := difflib.get_close_matches(name, known, 1, 0.8))
    }


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise ShillwatchError(f"cannot read the settings in {path}: {error}") from None
    for key in table:
        if key.lower() not in _KEYS:
            close = difflib.get_close_matches(key.lower(), _KEYS, 1)
            hint = f"Did you mean {close[0]}?" if close else "See docs/reference/configuration.md."
            raise ShillwatchError(f"{path} has the key {key!r}, which is no setting. {hint}")
    return {key.lower(): value for key, value in table.items()}


def _explain(problem: Any, path: str | None) -> str:
    # The value is left out, as it may hold a secret.
    message = str(problem["msg"]).removeprefix("Value error, ")
    if not problem["loc"]:
        return message
    field = str(problem["loc"][0])
    where = variable(field) if variable(field) in os.environ or not path else f"{field} in {path}"
    if os.environ.get(variable(field + SUFFIX)):
        where = f"the file in {variable(field + SUFFIX)}"
    return f"{where} is wrong: {message[0].lower()}{message[1:]}"
