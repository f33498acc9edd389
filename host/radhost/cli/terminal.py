"""The two things that every command may print. Importing this costs --help nothing."""

import json
from collections.abc import Mapping

import click


def note(text: str) -> None:
    """Remarks go to standard error, so that --json leaves only records on standard output."""
    click.echo(text, err=True)


def print_json(record: Mapping[str, object]) -> None:
    click.echo(json.dumps(record, allow_nan=False))
