"""The options that say how nodes are reached: a serial line, a modem, or a simulated radio."""

from typing import TYPE_CHECKING, Any

import click

from radhost.cli.options.values import NODE_ID, TIMEOUT, Given, Number, together
from radhost.errors import UserError
from radproto.radio import REGIONS

if TYPE_CHECKING:
    from radhost.links.modem_port import Modem
    from radhost.links.serial_port import PortOptions
    from radhost.sim.radio_link import RadioLink

line = together(
    click.option(
        "--baud",
        type=click.IntRange(50, 100_000_000),
        default=115200,
        help="PORT's speed, if it is a UART.",
    ),
    click.option("--dtr/--no-dtr", default=True, help="Raise DTR, which a Pico's USB port needs."),
    click.option(
        "--rts/--no-rts",
        default=True,
        help="Raise RTS. Lower both if opening the port resets an ESP32.",
    ),
)

_REGION = click.Choice(REGIONS, case_sensitive=False)
_CHANNEL = "region", "sf", "frequency_khz", "bandwidth_khz"
band = together(
    click.option(
        "--frequency-khz",
        type=int,
        help="The radio channel, such as 869525.  [default: the region's]",
    ),
    click.option(
        "--bandwidth-khz",
        type=int,
        help="The channel's width: 125, 250 or 500.  [default: the region's]",
    ),
)
_channel = together(
    click.option(
        "--sf",
        type=click.IntRange(7, 12),
        help="The spreading factor.  [default: 7, or 11 for an Ebyte]",
    ),
    band,
)
modem = together(
    click.option(
        "--modem", type=click.Choice(["ebyte", "reyax"]), help="PORT has this LoRa modem on it."
    ),
    click.option("--region", type=_REGION, help="Whose radio rules the modem keeps."),
    _channel,
)

link = together(
    click.option(
        "--link",
        type=click.Choice(["wire", "lora", "ebyte", "reyax"]),
        default="wire",
        help="Perfect wires, or a simulated channel: radio chips and a gateway, or such modems.",
    ),
    click.option("--region", type=_REGION, help="Whose radio rules apply.  [default: eu868]"),
    _channel,
    click.option(
        "--loss", type=Number(0, 1), help="The chance that a packet is lost, on top of collisions."
    ),
    click.option("--duplicates", type=Number(0, 1), help="The chance that a packet comes twice."),
    click.option(
        "--reordering", type=Number(0, 1), help="The chance that a packet is up to 2 s late."
    ),
)

one_node = together(
    click.option("--node", type=NODE_ID, help="Which node, if several share the port."),
    click.option(
        "--timeout",
        type=TIMEOUT,
        default=10,
        help="The longest wait for an answer, in s.",
    ),
    line,
)


def take_line(given: Given) -> "PortOptions":
    """Takes the options of `line`, and those of `modem` if the command has them."""
    from radhost.links.serial_port import PortOptions

    modem = _take_modem(given) if "modem" in given else None
    return PortOptions(given.pop("baud"), given.pop("dtr"), given.pop("rts"), modem)


def _take_modem(given: Given) -> "Modem | None":
    from radhost.device.node_settings import channel_for
    from radhost.links.modem_port import Modem

    kind = given.pop("modem")
    region, *channel = _take_with(given, kind, "--modem; a gateway knows its own", *_CHANNEL)
    if kind and not region:
        raise UserError(f"a modem needs its --region: {' or '.join(REGIONS)}")
    return kind and Modem(kind, channel_for(kind, region, *channel))


def take_link(given: Given, seed: int) -> "RadioLink | None":
    """Takes the options of `link`. Returns None for perfect wires."""
    kind = given.pop("link")
    is_radio, names = kind != "wire", ("loss", "duplicates", "reordering", *_CHANNEL)
    loss, duplicates, reordering, region, *rest = _take_with(
        given, is_radio, "a radio's --link", *names
    )
    if not is_radio:
        return None
    from radhost.device.node_settings import channel_for
    from radhost.sim.air import Impairments
    from radhost.sim.radio_link import RadioLink

    impairments = Impairments(loss or 0, duplicates or 0, reordering or 0)
    return RadioLink(kind, channel_for(kind, region or REGIONS[0], *rest), impairments, seed)


def _take_with(given: Given, is_wanted: object, other: str, *names: str) -> list[Any]:
    """Takes options that make sense only with another, and refuses them without it."""
    values = [given.pop(name) for name in names]
    for name, value in zip(names, values, strict=True):
        if value is not None and not is_wanted:
            raise UserError(f"--{name.replace('_', '-')} goes with {other}")
    return values
