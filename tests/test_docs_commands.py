"""The commands in the README run, and those in the manual are well formed."""

import re
import shlex

import pytest
import typer

from shillwatch.cli import app
from shillwatch.config import Settings, variable
from tests.support.deployment import Deployment, eventually
from tests.test_docs import PAGES, ROOT, page_id


def shell_lines(page):
    blocks = "".join(re.findall(r"```sh\n(.+?)```", page.read_text(), re.S))
    return blocks.replace("\\\n", " ").splitlines()


def commands(page):
    lines = (line.partition("#")[0] for line in shell_lines(page))
    found = (re.search(r"(?:^|bin/|-- |=\S+ )shillwatch ([a-z][^|&<>]*)", line) for line in lines)
    return [shlex.split(match[1]) for match in found if match]


def options_by_command():
    return {
        name: {flag for option in command.params for flag in option.opts + option.secondary_opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_commands_flags_settings_and_targets_exist(page):
    text, options = page.read_text(), options_by_command()
    inline = [line.split() for line in re.findall(r"`shillwatch ([a-z][^`]*)`", text)]
    for name, *arguments in commands(page) + inline:
        assert {word for word in arguments if word.startswith("--")} <= options[name], name
    known = {variable(name) for name in [*Settings.model_fields, "config", "name"]}
    for name in re.findall(r"SHILLWATCH_(?!TEST_)[A-Z_]*[A-Z]\b", text):
        assert name in known or name.removesuffix("_FILE") in known
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.M)
    assert set(re.findall(r"(?:`|^)make ([a-z-]+)(?=`| +#| &&| [A-Z]|$)", text, re.M)) <= set(
        targets
    )


def test_the_readme_runs_from_top_to_bottom(kafka, redis_url, tmp_path):
    said = {}
    with Deployment(kafka, redis_url, tmp_path) as deployment:
        for name, *arguments in commands(ROOT / "README.md"):
            if name == "worker":
                worker = deployment.start().ready()
                continue
            if name == "tail":
                eventually(lambda: any(e["ring_id"] for e in deployment.latest().values()))
            result = deployment.run(name, *arguments)
            assert result.returncode == 0, result.stderr
            said[name] = result.stdout
        assert worker.get("/console")[0] == 200
    assert list(said) == ["simulate", "scan", "send", "batch", "tail"]
    assert "ring-" in (tmp_path / "results/report.html").read_text()
    assert "Generation 1 scored" in said["batch"]
    assert "suspect" in said["tail"]
