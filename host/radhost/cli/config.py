import json
from pathlib import Path
from typing import Any

import click

from radhost.cli import options


@click.command()
@click.argument("port")
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
@click.option("--discard-events", is_flag=True, help="Restart though events would be lost.")
@options.one_node
@options.modem
@options.keys_path
@options.as_json
def config(
    port: str,
    assignments: tuple[str, ...],
    discard_events: bool,
    node: int | None,
    timeout: float,
    baud: int,
    dtr: bool,
    rts: bool,
    keys_path: Path,
    as_json: bool,
    **radio: Any,
) -> None:
    """Show a running node's settings, or change them. The value `default` undoes one.

    \b
    radhost config /dev/ttyACM0
    radhost config /dev/ttyACM0 tube=sbm-20 threshold=default hold_ms=2000
    radhost config /dev/ttyACM0 --node 7 threshold=12     # through a gateway
    """
    from radhost.device import configure
    from radhost.device.conversation import conversation
    from radhost.device.node_settings import parse_changes
    from radhost.links.keys import read_keys
    from radhost.links.serial_port import PortOptions
    from radproto.messages import CAPTURES, OLD_SETTINGS

    changes = parse_changes(assignments)
    line = PortOptions(baud, dtr, rts, options.take_modem(radio))
    with conversation(port, line, timeout, read_keys(keys_path)) as talk:
        before = greeting = talk.greet(node)
        if changes:
            try:
                greeting = configure.change(talk, before, changes, discard_events)
            except KeyboardInterrupt:
                click.echo("Interrupted. The change may have been saved.", err=True)
                raise
        elif before.status.faults & OLD_SETTINGS:
            click.echo("Its settings.json is unusable. These are the last good ones.", err=True)
        if greeting is None:
            click.echo(
                "Saved. The node no longer answers here: check it on its new link.", err=True
            )
            return
        values = configure.read(talk, greeting)
    if as_json:
        click.echo(json.dumps({"type": "settings", "node": greeting.node, "settings": values}))
        return
    status = greeting.status
    if values["capture"] == "auto":
        values["capture"] = f"auto ({dict(enumerate(CAPTURES)).get(status.capture or 0)})"
    if values["threshold"] is None:
        is_known = status.threshold and not changes
        values["threshold"] = f"learned (now {status.threshold})" if is_known else "learned"
    for name, value in values.items():
        click.echo(f"{name:<16}{'-' if value is None else value}")
    if changes:
        click.echo("Saved." if greeting is before else "Saved. The node has restarted.", err=True)
