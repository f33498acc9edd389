"""`radhost ports` lists the boards that are plugged in."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from radhost.cli import options
from radhost.cli.terminal import note, print_json

if TYPE_CHECKING:
    from radhost.device.flashing.finding import BoardRecord


@click.command()
@click.option("--probe", is_flag=True, help="Open each port, and ask which node is there.")
@options.keys_path
@options.as_json
def ports(probe: bool, keys_path: Path, as_json: bool) -> None:
    """List the boards that are plugged in, by their USB ids.

    No port is opened without --probe.

    \b
    radhost ports
    radhost ports --probe
    """
    from radhost.device.flashing.finding import find_boards
    from radhost.links.keys import read_keys

    found = find_boards(probe, read_keys(keys_path) if probe else None)
    if as_json:
        for record in found:
            print_json(record)
    else:
        rows = [_row(record) for record in found]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    if not found:
        note("No board found. Check that its cable carries data, and not only power.")


def _row(record: "BoardRecord") -> tuple[str, ...]:
    if record["node"]:
        remark = f"node {record['node']}, firmware {record['firmware']}"
    elif record["kind"] == "boot":
        remark = "install MicroPython with `radhost flash --uf2 FILE`"
    else:
        remark = record["problem"] or ""
    where = record["port"] or record["drive"] or "(not mounted)"
    return where, record["usb"], record["description"], remark
