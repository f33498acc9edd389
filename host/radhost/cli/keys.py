"""`radhost keys` shows the site's key file, revokes nodes, and rotates the site key."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal, NotRequired, TypedDict

import click

from radhost.cli import options
from radhost.cli.options.values import NODE_ID
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.links.keys import Keyring

_ABSENT = "there is no key file; `radhost flash` makes it for the first node that needs one"


class NodeStanding(TypedDict):
    node: int
    standing: str


class KeysRecord(TypedDict):
    type: Literal["keys"]
    path: str
    fingerprint: str | None  # None if there is no key file.
    nodes: list[NodeStanding]
    behind: NotRequired[list[int]]  # During a rotation, the nodes that still have the former key.


@click.command()
@click.option(
    "--revoke",
    type=NODE_ID,
    multiple=True,
    metavar="ID",
    help="Refuse this node for good, as when it is stolen. Repeatable.",
)
@click.option("--rotate", is_flag=True, help="Make a new site key, and still accept the former.")
@click.option("--retire", is_flag=True, help="Stop accepting the former key, once no node has it.")
@options.any_keys_path
@options.as_json
def keys(
    revoke: tuple[int, ...], rotate: bool, retire: bool, keys_path: Path, as_json: bool
) -> None:
    """Show where the site key is, and which nodes have a key from it. No key is shown.

    \b
    radhost keys
    radhost keys --revoke 7
    radhost keys --rotate
    """
    from radhost.links.keys import locked, read_keys

    keyring = read_keys(keys_path)
    if rotate and retire:
        raise UserError("give --rotate, flash each node, and only then give --retire")
    if revoke or rotate or retire:
        if not keyring:
            raise UserError(f"{keys_path}: there is no key file; name it with --keys")
        with locked(keys_path):
            keyring = read_keys(keys_path) or keyring
            had = {node: keyring.nodes.get(node, "not listed") for node in revoke}
            keyring.nodes |= dict.fromkeys(revoke, "revoked")
            keyring.behind -= set(revoke)
            keyring = _rotated(keyring) if rotate else _retired(keyring) if retire else keyring
            keyring.save(keys_path)
        for node, standing in had.items():
            before = "It was already." if standing == "revoked" else f"It was {standing}."
            note(f"Node {node} is revoked. {before}")
        note("Copy the key file to each listener on another machine.")
        if rotate:
            note(
                "Begin with the central one. Then flash each node, and run `radhost keys --retire`."
            )

    nodes = sorted(keyring.nodes.items()) if keyring else []
    if as_json:
        record: KeysRecord = {
            "type": "keys",
            "path": str(keys_path),
            "fingerprint": keyring and keyring.fingerprint(),
            "nodes": [{"node": node, "standing": standing} for node, standing in nodes],
        }
        if keyring and keyring.former:
            record["behind"] = sorted(keyring.behind)
        print_json(record)
    elif keyring:
        rows = [("file", str(keys_path)), ("fingerprint", keyring.fingerprint())]
        rows += [("former key", keyring.former.fingerprint())] if keyring.former else []
        for node, standing in nodes:
            rows.append(
                (f"node {node}", standing + ", with the former key" * (node in keyring.behind))
            )
        for name, value in rows:
            click.echo(f"{name:<13}{value}")
    else:
        click.echo(f"{keys_path}: {_ABSENT}")


def _rotated(keyring: "Keyring") -> "Keyring":
    if keyring.former:
        raise UserError("a rotation is under way; finish it with --retire")
    return keyring.rotated()


def _retired(keyring: "Keyring") -> "Keyring":
    if not keyring.former:
        raise UserError("there is no former key; --rotate begins a rotation")
    if keyring.behind:
        nodes = ", ".join(map(str, sorted(keyring.behind)))
        raise UserError(f"these nodes still have the former key: {nodes}; flash or --revoke each")
    keyring.former = None
    return keyring
