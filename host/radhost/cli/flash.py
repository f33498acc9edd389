"""`radhost flash` installs the firmware on a board, and says what to do next."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from radhost.cli import options
from radhost.cli.options import links
from radhost.cli.options.values import PATH, TIMEOUT
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.device.flashing.flash import FlashRecord
    from radhost.device.flashing.job import Job
    from radhost.device.flashing.port import BoardPort
    from radhost.links.serial_port import PortOptions

_CAPTURES = {
    "pio": "PIO capture",
    "counter": "the hardware counter",
    "interrupt": "the pin interrupt, which loses pulses at high rates",
}
# What a gateway must have in common with its nodes.
_GATEWAY_FLAGS = {
    "radio": "--radio ",
    "region": "--region ",
    "sf": "--sf ",
    "frequency_khz": "--set frequency_khz=",
    "bandwidth_khz": "--set bandwidth_khz=",
}


@click.command(short_help="Install the firmware on a node or a gateway.")
@click.argument("port", required=False)
@click.option(
    "--node", metavar="ID", help="The node's id, from 1 to 65535.  [default: the id that it has]"
)
@click.option("--gateway", is_flag=True, help="Make a gateway, which joins the radio to a host.")
@click.option("--tube", metavar="NAME", help="The detector, such as sbm-20, j305 or scintillator.")
@click.option("--pin", metavar="N", help="The pulse input's GPIO, or its name.")
@click.option("--threshold", metavar="N", help="Pulses in the window that start a pass.")
@click.option(
    "--board", metavar="NAME", help="A LoRa board whose pins are known, such as heltec-v3."
)
@click.option("--wifi", metavar="SSID", help="The network to join. Its password is asked for.")
@click.option("--listener", metavar="HOST:PORT", help="Where a node on Wi-Fi finds its listener.")
@click.option("--radio", metavar="NAME", help="Such as sx1262, sx1276, ebyte or reyax; or none.")
@click.option("--region", metavar="NAME", help="Whose radio rules apply: eu868 or us915.")
@click.option("--sf", metavar="N", help="The spreading factor, from 7 to 12, as the gateway's.")
@click.option(
    "--set", "assignments", multiple=True, metavar="NAME=VALUE", help="Any setting. Repeatable."
)
@click.option(
    "--driver",
    metavar="FOLDER|URL",
    help="A radio chip's driver: micropython-lib, or an index.  [default: the board's, else mip's]",
)
@options.any_keys_path
@click.option("--no-key", is_flag=True, help="Give the node no key, so anyone can speak for it.")
@click.option("--rekey", is_flag=True, help="Go on though the board's key is another site's.")
@click.option("--discard-events", is_flag=True, help="Go on though events would be lost.")
@click.option("--uf2", type=PATH, help="First put this MicroPython on a Pico in boot mode.")
@click.option("--drive", type=PATH, help="That Pico's drive.  [default: the one found]")
@click.option("--output", type=PATH, help="Use no board: write the files to this folder.")
@click.option(
    "--timeout",
    type=TIMEOUT,
    default=20,
    help="The longest wait for the board, in s.",
)
@links.line
@options.as_json
def flash(
    port: str | None,
    gateway: bool,
    board: str | None,
    wifi: str | None,
    listener: str | None,
    assignments: tuple[str, ...],
    driver: str | None,
    keys_path: Path,
    no_key: bool,
    rekey: bool,
    discard_events: bool,
    uf2: Path | None,
    drive: Path | None,
    output: Path | None,
    timeout: float,
    baud: int,
    dtr: bool,
    rts: bool,
    as_json: bool,
    **named: str | None,
) -> None:
    """Install the firmware on a board that runs MicroPython, and check that the node answers.

    The board keeps the settings that are not given. An interrupted flash can be run again.
    A script gives the Wi-Fi password in RADHOST_WIFI_PASSWORD.

    \b
    radhost flash /dev/ttyACM0 --node 1 --tube sbm-20
    radhost flash /dev/ttyACM0 --node 7 --pin 6 --radio sx1262 --region eu868
    radhost flash /dev/ttyUSB0 --node 8 --pin 4 --board heltec-v3 --region eu868
    radhost flash /dev/ttyUSB0 --node 9 --pin 4 --wifi Yard --listener 192.168.1.20:7447
    radhost flash /dev/ttyACM0 --gateway --radio sx1262 --region eu868
    radhost flash --uf2 RPI_PICO.uf2 --node 2 --set pull=up
    radhost flash --output bundle --node 3
    """
    from radhost.device.flashing.by_hand import write_bundle
    from radhost.device.flashing.driver import Driver
    from radhost.device.flashing.job import Job
    from radhost.device.flashing.keying import Keying
    from radhost.device.flashing.settings import check_changes
    from radhost.device.flashing.wifi import PASSWORD_VARIABLE, Password, resolve_listener
    from radhost.device.flashing.wiring import with_board
    from radhost.device.node_settings import parse_changes
    from radhost.links.serial_port import PortOptions

    if output and (port or uf2 or drive):
        raise UserError("--output uses no board; leave out PORT, --uf2 and --drive")
    if output and baud != PortOptions().baud:
        raise UserError("--baud is PORT's rate; for the node's UART, give --set baud=N")
    if drive and not uf2:
        raise UserError("--drive goes with --uf2")
    if not (port or uf2 or output):
        raise UserError("name the board's PORT, which `radhost ports` shows, or --uf2 or --output")
    given = [f"{name}={value}" for name, value in named.items() if value is not None]
    given += ["role=gateway"] * gateway + ["auth=off"] * no_key
    changes = parse_changes([*given, *assignments])
    if wifi is not None:
        changes["wifi"] = wifi  # As typed, since any text can be a network's name.
    if listener is not None:
        changes["listener"] = resolve_listener(listener, note)
    named_board, changes = with_board(board, changes) if board else (None, changes)
    check_changes(changes)
    ask = partial(click.prompt, default="", show_default=False, hide_input=True, err=True)
    password = Password(os.environ.get(PASSWORD_VARIABLE), ask if sys.stdin.isatty() else None)
    keying = Keying(keys_path, rekey, note)
    job = Job(
        changes, Driver(driver, timeout, note), keying, discard_events, note, password, named_board
    )
    job.keying.check_id(changes.get("node"))
    job.driver.fetch_ahead(changes)

    if output:
        record = write_bundle(output, job)
        text = f"Wrote {len(record['files'])} files. Copy all of {output} to the board's root."
    else:
        line = PortOptions(baud, dtr, rts)
        record = _flash_board(_open(port, uf2, drive, line, timeout), job)
        named_keys = keys_path if options.is_typed("keys_path") else None
        text = f"{_describe(record)}. Next: {_next_step(record, named_keys)}"
    if as_json:
        print_json(record)
    else:
        click.echo(text)


def _open(
    port: str | None, uf2: Path | None, drive: Path | None, line: "PortOptions", timeout: float
) -> "BoardPort":
    from radhost.device.flashing.drives import choose_drive
    from radhost.device.flashing.port import BoardPort
    from radhost.device.flashing.uf2 import install_image, read_image

    if uf2:
        port = install_image(read_image(uf2), choose_drive(drive), port, timeout, note)
    assert port
    return BoardPort(port, line, timeout, is_coming=bool(uf2))


def _flash_board(port: "BoardPort", job: "Job") -> "FlashRecord":
    from radhost.device.flashing import flash

    record = flash.flash(port, job)
    tube = record["settings"].get("tube", "none")
    if record["node"] and tube == "none":
        job.say("No --tube is set, so ringing counts, and most noise and saturation go unnoticed.")
    elif record["capture"] == "counter" and tube != "scintillator":
        job.say(
            "The counter has no lockout. If the tube rings, set lockout_us to use the interrupt."
        )
    return record


def _describe(record: "FlashRecord") -> str:
    from radhost.device.node_settings import has_radio, host_uart, in_force

    settings = record["settings"]
    who = f"Node {record['node']}" if record["node"] else "The gateway"
    text = f"{who} is running firmware {record['firmware']}"
    if record["capture"]:
        text += f" with {_CAPTURES[record['capture']]}"
    if has_radio(settings):
        values = in_force(settings)
        text += f" on {values['frequency_khz']} kHz at SF{values['sf']}"
    if (uart := host_uart(settings)) is not None:
        text += f", and speaks on UART {uart}"
    return text + ". It has its key" * (record["standing"] == "keyed")


def _next_step(record: "FlashRecord", keys_path: Path | None) -> str:
    from radhost.device.node_settings import has_radio, host_uart

    settings = record["settings"]
    keys = f" --keys {keys_path}" if keys_path else ""
    if record["node"] and has_radio(settings):
        channel = "".join(
            f" {flag}{settings[name]}" for name, flag in _GATEWAY_FLAGS.items() if name in settings
        )
        return (
            f"radhost listen PORT{keys}, at a gateway. "
            f"To make one, add its wiring to: radhost flash PORT --gateway{channel}"
        )
    if "wifi" in settings:
        address, _, port = str(settings["listener"]).partition(":")
        return f"radhost listen udp://:{port}{keys}, on {address}"
    if host_uart(settings) is not None:
        baud = f" --baud {settings['baud']}" if "baud" in settings else ""
        return f"radhost listen PORT{baud}{keys}, at that UART's other end"
    return f"radhost listen {record['port']}{keys}"
