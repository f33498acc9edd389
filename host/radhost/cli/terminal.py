"""What every command may print. Importing this costs --help nothing."""

import json
from collections.abc import Mapping

import click


def note(text: str) -> None:
    """Remarks go to standard error, so that --json leaves only records on standard output."""
    click.echo(text, err=True)


to_json = json.JSONEncoder(allow_nan=False).encode


def print_json(record: Mapping[str, object]) -> None:
    click.echo(to_json(record))
