import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from radhost.cli import options
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.flashing.port import BoardPort
    from radhost.links.serial_port import PortOptions
    from radhost.node_settings import Values
    from radhost.records import Record

_CAPTURES = {
    "pio": "PIO capture",
    "counter": "the hardware counter",
    "interrupt": "the pin interrupt, which loses pulses at high rates",
}


@click.command()
@click.argument("port", required=False)
@click.option("--node", metavar="ID", help="From 1 to 65535.  [default: the id that it has]")
@click.option("--tube", metavar="NAME", help="The detector, such as sbm-20, j305 or scintillator.")
@click.option("--pin", metavar="N", help="The pulse input's GPIO, or its name.")
@click.option("--threshold", metavar="N", help="Pulses in the window that start a pass.")
@click.option(
    "--set", "assignments", multiple=True, metavar="NAME=VALUE", help="Any setting. Repeatable."
)
@click.option("--discard-events", is_flag=True, help="Go on though events would be lost.")
@click.option("--uf2", type=options.PATH, help="First put this MicroPython on a Pico in boot mode.")
@click.option("--drive", type=options.PATH, help="That Pico's drive.  [default: the one found]")
@click.option("--output", type=options.PATH, help="Use no board: write the files to this folder.")
@click.option(
    "--timeout",
    type=options.Number(0, 3600, min_open=True),
    default=20,
    help="The longest wait for the board, in s.",
)
@options.line
@options.as_json
def flash(
    port: str | None,
    assignments: tuple[str, ...],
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

    \b
    radhost flash /dev/ttyACM0 --node 1 --tube sbm-20
    radhost flash --uf2 RPI_PICO.uf2 --node 2 --set pull=up
    radhost flash --output bundle --node 3
    """
    from radhost.flashing.settings import check_changes
    from radhost.links.serial_port import PortOptions
    from radhost.node_settings import parse_changes

    if output and (port or uf2 or drive):
        raise UserError("--output uses no board; leave out PORT, --uf2 and --drive")
    if output and baud != PortOptions().baud:
        raise UserError("--baud is PORT's rate; for the node's UART, give --set baud=N")
    if drive and not uf2:
        raise UserError("--drive goes with --uf2")
    if not (port or uf2 or output):
        raise UserError("name the board's PORT, which `radhost ports` shows, or --uf2 or --output")
    given = [f"{name}={value}" for name, value in named.items() if value is not None]
    changes = parse_changes([*given, *assignments])
    check_changes(changes)

    if output:
        record = _write_bundle(output, changes)
        text = f"Wrote {len(record['files'])} files. Copy all of {output} to the board's root."
    else:
        line = PortOptions(baud, dtr, rts)
        record = _flash_board(_open(port, uf2, drive, line, timeout), changes, discard_events)
        text = _describe(record)
    click.echo(json.dumps(record) if as_json else text)


def _write_bundle(folder: Path, changes: "Values") -> "Record":
    from radhost.cli.output import note
    from radhost.flashing import bundle
    from radhost.flashing.settings import SETTINGS, check_pins
    from radhost.node_settings import as_json, checked

    files: bundle.Files = {}
    if changes:
        check_pins(changes, changes)
        files[SETTINGS] = as_json(checked(changes))
    files |= bundle.build(bundle.portable_target())
    bundle.write(files, folder)
    if not changes:
        note(f"Without --node there is no {SETTINGS}, so the board must have its own.")
    return {
        "type": "bundle",
        "path": str(folder),
        "firmware": bundle.FIRMWARE,
        "files": sorted(files),
    }


def _open(
    port: str | None, uf2: Path | None, drive: Path | None, line: "PortOptions", timeout: float
) -> "BoardPort":
    from radhost.cli.output import note
    from radhost.flashing.drives import choose_drive
    from radhost.flashing.port import BoardPort
    from radhost.flashing.uf2 import install_image, read_image

    if uf2:
        port = install_image(read_image(uf2), choose_drive(drive), port, timeout, note)
    assert port
    return BoardPort(port, line, timeout, is_coming=bool(uf2))


def _flash_board(port: "BoardPort", changes: "Values", discard_events: bool) -> "Record":
    from radhost.cli.output import note
    from radhost.flashing import flash

    record = flash.flash(port, changes, discard_events, note)
    if record["settings"].get("tube", "none") == "none":
        note("No --tube is set, so ringing counts, and most noise and saturation go unnoticed.")
    elif record["capture"] == "counter" and record["settings"]["tube"] != "scintillator":
        note("The counter has no lockout. If the tube rings, set lockout_us to use the interrupt.")
    return record


def _describe(record: "Record") -> str:
    text = f"Node {record['node']} is running firmware {record['firmware']}"
    if (uart := record["settings"].get("uart")) is not None:
        return f"{text}, and speaks on UART {uart}."
    if record["capture"]:
        text += f" with {_CAPTURES[record['capture']]}"
    return f"{text}. Next: radhost listen {record['port']}"
