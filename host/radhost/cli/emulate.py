"""`radhost emulate` plays logs as live nodes on a pseudo-terminal."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import click

from radhost.cli import options
from radhost.cli.options import logs
from radhost.cli.options.values import PATH
from radhost.cli.stopping import stop_condition
from radhost.cli.terminal import note, print_json
from radhost.words import plural

if TYPE_CHECKING:
    from radhost.model.site import Site


class EmulateRecord(TypedDict):
    type: Literal["emulate"]
    port: str
    utc_offset: float  # Add it to a time in the logs, for the time that a listener gives.


@click.command(short_help="Play logs as live nodes on a pseudo-terminal.")
@click.option("--port", type=PATH, required=True, help="Where to link the terminal.")
@options.site("for each node's threshold and background")
@options.node
@logs.paths
@click.option(
    "--keyed", is_flag=True, help="Give every node a key, as `flash` would, and add it to --keys."
)
@options.any_keys_path
@options.as_json
def emulate(
    port: Path, site: "Site | None", keyed: bool, keys_path: Path, as_json: bool, **given: Any
) -> None:
    """Play logs through the node logic in real time, on a pseudo-terminal.

    It starts at once and ends with the logs. A listener may come late: the nodes keep
    their events until it does. Those that the key file has as keyed use their keys, and
    all answer `radhost config`.

    \b
    radhost emulate pulses.csv --threshold 10 --port nodes.tty &
    radhost listen nodes.tty --site nodes.csv
    """
    from radhost.links.keys import Keyring, locked, read_keys
    from radhost.model.pulses import describe
    from radhost.model.records import seconds
    from radhost.sim.emulate import emulate
    from radhost.sim.virtual import NodeOptions

    trains = logs.take_logs(given)
    if keyed:
        with locked(keys_path):
            keys = read_keys(keys_path) or Keyring.new()
            keys.nodes |= {node: "keyed" for node in trains if keys.nodes.get(node) != "revoked"}
            keys.save(keys_path)
    keys = read_keys(keys_path)

    def on_start(utc_offset: float) -> None:
        note(f"Playing {describe(trains.values())}. Run: radhost listen {port}")
        if as_json:
            offset = seconds(utc_offset)
            print_json(EmulateRecord(type="emulate", port=str(port), utc_offset=offset))

    with stop_condition() as should_stop:
        unheard = emulate(trains, NodeOptions(**given), site, port, on_start, should_stop, keys)
    note(f"Done. {plural(unheard, 'event', 'events')} went unacknowledged.")
