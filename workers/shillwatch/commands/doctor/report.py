"""Prints each check's result as it comes, and counts problems and warnings."""

from collections.abc import Iterator
from contextlib import contextmanager

import aiokafka.errors
import kafka.errors
from redis import RedisError

from shillwatch.console.views.wording import counted
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.terminal import printable

_FAILURES = (aiokafka.errors.KafkaError, kafka.errors.KafkaError, RedisError, OSError)


class Report:
    """A problem stops a worker or loses data. A warning is a risk that one may choose to run."""

    def __init__(self) -> None:
        self.problems = 0
        self.warnings = 0

    @property
    def findings(self) -> int:
        return self.problems + self.warnings

    def ok(self, text: str) -> None:
        _print("ok", text)

    def skipped(self, reason: str) -> None:
        _print("skipped", reason)

    def warning(self, text: str, fix: str = "") -> None:
        self.warnings += 1
        _print("warning", text, fix)

    def problem(self, text: str, fix: str = "") -> None:
        self.problems += 1
        _print("PROBLEM", text, fix)

    @contextmanager
    def section(self, title: str) -> Iterator[None]:
        print(title)
        with self.check():
            yield

    @contextmanager
    def check(self) -> Iterator[None]:
        """An error inside is a problem, and the checks after it still run."""
        try:
            yield
        except ShillwatchError as error:
            self.problem(str(error))
        except _FAILURES as error:
            cause = str(error) or type(error).__name__
            self.problem(f"the check broke off: {cause}", "See to the server's health, and rerun.")

    def summary(self) -> str:
        return f"{counted(self.problems, 'problem')}, {counted(self.warnings, 'warning')}."


def _print(level: str, text: str, fix: str = "") -> None:
    print(f"  {level:<8} {printable(text[0].upper() + text[1:])}", flush=True)
    if fix:
        print(f"  {'fix:':>8} {printable(fix)}", flush=True)
