"""Every command's --help, and the command lines that the manual and the sample service show."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from radhost.cli import main, radhost

ROOT = Path(__file__).parents[3]
HEAVY = {"numpy", "scipy", "matplotlib", "pyproj", "paho", "serial", "sqlite3", "tqdm", "mpremote"}


def assert_parses(line):
    """Its flags exist, and their values are of the right kind. Nothing is opened."""
    words = shlex.split(line, comments=True)
    end = next((at for at, word in enumerate(words) if word in ("|", ">", "&")), None)
    _, name, *arguments = words[:end]
    command = radhost.commands[name]
    context = click.Context(command, parent=click.Context(radhost))
    values, extra, _ = command.make_parser(context).parse_args(arguments)
    assert not extra, line
    for parameter in command.params:
        value = values.get(parameter.name)
        if isinstance(value, str | list | tuple) and value:
            parameter.type_cast_value(context, value)
        else:
            assert not parameter.required, line


@pytest.mark.parametrize("name", radhost.commands)
def test_each_command_shows_examples_that_parse(name, capsys):
    assert main([name, "--help"]) == 0
    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    examples = [line for line in lines if line.split()[:2] == ["radhost", name]]
    assert examples
    for line in examples:
        assert_parses(line)


@pytest.mark.parametrize("name", radhost.commands)
def test_each_option_is_explained_by_more_than_its_default(name):
    options = [one for one in radhost.commands[name].params if isinstance(one, click.Option)]
    bare = [one.opts for one in options if not (one.help or "").partition("[default")[0].strip()]
    assert bare == []


@pytest.mark.parametrize("line", ["track", "track a --plots b", "track a --model x", "track a b"])
def test_a_wrong_example_would_be_noticed(line):
    with pytest.raises((click.UsageError, AssertionError)):
        assert_parses(f"radhost {line}")


def test_the_sample_service_runs_a_command_that_parses():
    unit = (ROOT / "deploy/radhost.service").read_text().replace("\\\n", " ")
    [start] = [line for line in unit.splitlines() if line.startswith("ExecStart=")]
    assert_parses(start.removeprefix("ExecStart="))


def test_the_manuals_command_lines_parse():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages).replace("\\\n", " ")
    lines = re.findall(r"^    (?:\$ |.*; )?(radhost .*)", text, re.MULTILINE)
    assert lines
    for line in lines:
        assert_parses(line)


def test_no_help_imports_anything_heavy():
    script = (
        "import sys; from radhost.cli import main, radhost\n"
        "for name in [[], *([one] for one in radhost.commands)]: main([*name, '--help'])\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert HEAVY.isdisjoint(done.stderr.decode().split())
