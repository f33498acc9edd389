"""Writes docs/reference/commands.md from the commands' own help, so that the two cannot differ.

Run it after changing a command or an option. A test fails until you do.

    python docs/generate_commands.py

The page is built from each option's attributes, and not from click's formatted help, whose layout
changes between releases of click.
"""

import inspect
import re
import textwrap
from pathlib import Path

import click

from radhost.cli import radhost

PAGE = Path(__file__).parent / "reference" / "commands.md"

_OPENING = """\
<!-- Written by docs/generate_commands.py. Change a command's help and run that; do not edit. -->

# Commands

This page holds what `radhost COMMAND --help` prints. [The command line](command-line.md) has what
all commands share, and the [glossary](../glossary.md) explains the words."""
# Where click cannot know a default, the help ends by stating it.
_STATED_DEFAULT = re.compile(r"\s*\[default: (.*)\]$")


def render(group: click.Group) -> str:
    """The whole page. An option that every command has is listed once, at the top."""
    commands = group.commands
    options = {
        name: [_row(one) for one in command.params if isinstance(one, click.Option)]
        for name, command in commands.items()
    }
    first, *others = options.values()
    shared = [row for row in first if all(row in rows for rows in others)]
    index = [
        _cells(f"[`{name}`](#{name})", command.get_short_help_str(limit=200))
        for name, command in commands.items()
    ]
    blocks = [_OPENING, _table(["Command", "What it does"], index)]
    if shared:
        blocks += ["Every command takes:", _option_table(shared)]
    for name, command in commands.items():
        usage = " ".join(["radhost", name, *command.collect_usage_pieces(click.Context(command))])
        blocks += [f"## {name}", f"`{usage}`", *_paragraphs(command.help or "")]
        if own := [row for row in options[name] if row not in shared]:
            blocks.append(_option_table(own))
    return "\n\n".join(blocks) + "\n"


def _paragraphs(help_text: str) -> list[str]:
    """A paragraph that click is told not to wrap holds examples, and becomes a code block."""
    return [
        textwrap.indent(text.removeprefix("\b\n"), "    ") if text.startswith("\b") else text
        for text in inspect.cleandoc(help_text).split("\n\n")
    ]


def _row(option: click.Option) -> str:
    names = ", ".join(option.opts) + "".join(f" / {name}" for name in option.secondary_opts)
    if not (option.is_flag or option.count):
        names += f" {option.metavar or _placeholder(option)}"
    meaning = option.help or ""
    stated = _STATED_DEFAULT.search(meaning)
    default = stated[1] if stated else _default(option)
    return _cells(f"`{names}`", _STATED_DEFAULT.sub("", meaning), _values(option), default)


def _placeholder(option: click.Option) -> str:
    name: str = option.to_info_dict()["type"]["name"]
    return "NAME" if name == "choice" else name.removesuffix(" range").upper()


def _values(option: click.Option) -> str:
    """The option's choices, or its range."""
    kind = option.to_info_dict()["type"]
    if "choices" in kind:
        return ", ".join(f"`{choice}`" for choice in kind["choices"])
    low, high = kind.get("min"), kind.get("max")
    if option.count or low is None:
        return "" if high is None else f"up to {_number(high)}"
    if kind["min_open"]:
        return f"over {_number(low)}" + ("" if high is None else f", up to {_number(high)}")
    return f"{_number(low)} or more" if high is None else f"{_number(low)} to {_number(high)}"


def _default(option: click.Option) -> str:
    if option.required:
        return "required"
    if isinstance(option.show_default, str):
        return option.show_default
    default = option.to_info_dict()["default"]
    if option.secondary_opts:
        return f"`{(option.opts if default else option.secondary_opts)[0]}`"
    if option.is_flag or option.count or default is None:
        return ""
    return _number(default) if isinstance(default, int | float) else f"`{default}`"


def _number(value: float) -> str:
    return f"{value:.15g}"


def _cells(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _table(heads: list[str], rows: list[str]) -> str:
    return "\n".join([_cells(*heads), "|---" * len(heads) + "|", *rows])


def _option_table(rows: list[str]) -> str:
    return _table(["Option", "Meaning", "Values", "Default"], rows)


if __name__ == "__main__":
    PAGE.write_text(render(radhost), encoding="utf-8")
