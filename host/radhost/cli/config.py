"""`radhost config` shows or changes the settings of a running node."""

from pathlib import Path
from typing import Any, Literal, TypedDict

import click

from radhost.cli import options
from radhost.cli.options import links
from radhost.cli.terminal import note, print_json


class SettingsRecord(TypedDict):
    type: Literal["settings"]
    node: int
    settings: dict[str, object]


@click.command()
@click.argument("port")
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
@click.option("--discard-events", is_flag=True, help="Restart though events would be lost.")
@links.one_node
@links.modem
@options.keys_path
@options.as_json
def config(
    port: str,
    assignments: tuple[str, ...],
    discard_events: bool,
    node: int | None,
    timeout: float,
    keys_path: Path,
    as_json: bool,
    **given: Any,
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
    from radproto.messages import CAPTURES, OLD_SETTINGS

    changes = parse_changes(assignments)
    line = links.take_line(given)
    with conversation(port, line, timeout, read_keys(keys_path)) as talk:
        before = greeting = talk.greet(node)
        if changes:
            try:
                greeting = configure.change(talk, before, changes, discard_events)
            except KeyboardInterrupt:
                note("Interrupted. The change may have been saved.")
                raise
        elif before.status.faults & OLD_SETTINGS:
            note("Its settings.json is unusable. These are the last good ones.")
        if greeting is None:
            note("Saved. The node no longer answers here: check it on its new link.")
            return
        values = configure.read(talk, greeting)
    if as_json:
        print_json(SettingsRecord(type="settings", node=greeting.node, settings=values))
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
        note("Saved." if greeting is before else "Saved. The node has restarted.")
