"""`radhost keys` shows the site's key file, and revokes nodes."""

from pathlib import Path
from typing import Literal, TypedDict

import click

from radhost.cli import options
from radhost.cli.options.values import NODE_ID
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError

_ABSENT = "there is no key file; `radhost flash` makes it for the first node that needs one"


class NodeStanding(TypedDict):
    node: int
    standing: str


class KeysRecord(TypedDict):
    type: Literal["keys"]
    path: str
    fingerprint: str | None  # None if there is no key file.
    nodes: list[NodeStanding]


@click.command()
@click.option(
    "--revoke",
    type=NODE_ID,
    multiple=True,
    metavar="ID",
    help="Refuse this node for good, as when it is stolen. Repeatable.",
)
@options.any_keys_path
@options.as_json
def keys(revoke: tuple[int, ...], keys_path: Path, as_json: bool) -> None:
    """Show where the site key is, and which nodes have a key from it. No key is shown.

    \b
    radhost keys
    radhost keys --revoke 7
    """
    from radhost.links.keys import locked, read_keys

    keyring = read_keys(keys_path)
    if revoke:
        if not keyring:
            raise UserError(f"{keys_path}: there is no key file; name it with --keys")
        with locked(keys_path):
            keyring = read_keys(keys_path) or keyring
            had = {node: keyring.nodes.get(node, "not listed") for node in revoke}
            keyring.nodes |= dict.fromkeys(revoke, "revoked")
            keyring.save(keys_path)
        for node, standing in had.items():
            before = "It was already." if standing == "revoked" else f"It was {standing}."
            note(f"Node {node} is revoked. {before}")
        note("Copy the key file to each listener on another machine.")

    nodes = sorted(keyring.nodes.items()) if keyring else []
    if as_json:
        record: KeysRecord = {
            "type": "keys",
            "path": str(keys_path),
            "fingerprint": keyring and keyring.fingerprint(),
            "nodes": [{"node": node, "standing": standing} for node, standing in nodes],
        }
        print_json(record)
    elif keyring:
        rows = [("file", str(keys_path)), ("fingerprint", keyring.fingerprint())]
        for name, value in rows + [(f"node {node}", standing) for node, standing in nodes]:
            click.echo(f"{name:<13}{value}")
    else:
        click.echo(f"{keys_path}: {_ABSENT}")
