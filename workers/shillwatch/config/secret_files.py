"""Every secret setting NAME may come from the file that NAME_FILE names."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import SecretStr

from shillwatch.config.settings import Settings
from shillwatch.config.values import variable
from shillwatch.core.errors import ShillwatchError

SUFFIX = "_file"
MAX_BYTES = 1024 * 1024
"""Far above any password or token. A wrong path may name a device that never ends."""


def _is_secret(annotation: Any) -> bool:
    return annotation is SecretStr or any(map(_is_secret, get_args(annotation)))


SECRETS = [name for name, field in Settings.model_fields.items() if _is_secret(field.annotation)]


def with_secrets(table: Mapping[str, Any], path: str | None) -> dict[str, Any]:
    """The TOML file's settings, with each secret that a file gives in place of that file's name."""
    values = dict(table)
    for field in SECRETS:
        key = field + SUFFIX
        file, where = values.pop(key, None), f"{key} in {path}"
        if file is not None and field in values:
            raise ShillwatchError(f"{path} has both {field} and {key}: keep one.")
        if os.environ.get(variable(field)):
            if os.environ.get(variable(key)):
                raise ShillwatchError(f"{variable(field)} and {variable(key)} are set: keep one.")
            continue
        if os.environ.get(variable(key)):
            file, where = os.environ[variable(key)], variable(key)
        if file is not None:
            text = read_secret(Path(str(file)), where)
            is_list = get_origin(Settings.model_fields[field].annotation) is list
            values[field] = text.replace(",", " ").split() if is_list else text
    return values


def read_secret(path: Path, where: str) -> str:
    # The path is left out of messages, since the usual mistake is to give the secret in its place.
    try:
        with Path(os.path.expanduser(path)).open("rb") as file:  # noqa: PTH111 (never raises)
            raw = file.read(MAX_BYTES + 1)
        # Only the line end goes: a password may begin or end with a space.
        text = raw.decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise ShillwatchError(f"cannot read the file in {where}: {error.strerror}.") from None
    except ValueError:
        raise ShillwatchError(f"the file in {where} is not UTF-8 text.") from None
    if not text or len(raw) > MAX_BYTES:
        fault = "is over 1 MiB" if text else "is empty"
        raise ShillwatchError(f"the file in {where} {fault}. It should hold the secret alone.")
    return text
