"""Parses a node's settings as a user types them, and checks them by the node's own rules."""

import json
import math
from collections.abc import Iterable, Mapping

from radhost.errors import UserError
from radnode.radio.settings import MODEMS, RADIOS, make_channel
from radnode.settings import Settings, SettingsError
from radproto.radio import REGIONS, Channel

Values = dict[str, object]

_WIRED = Settings({"node": 1}).in_force()
_DEFAULTS = {"none": _WIRED} | {
    radio: Settings({"node": 1, "radio": radio, "region": REGIONS[0]}).in_force()
    for radio in RADIOS[1:]
}
NAMES = tuple({name: None for defaults in _DEFAULTS.values() for name in defaults})
UART_NAMES = ("uart", "baud", "tx_pin", "rx_pin")
_FOR_NODES = _WIRED.keys() - {"role", "radio", "watchdog", "led", "led_pin", *UART_NAMES}
_OPTIONAL = {name for one in _DEFAULTS.values() for name, value in one.items() if value is None}
_CHANNEL_NAMES = {"radio", "region", "frequency_khz", "bandwidth_khz"}
# The sub-bands of ERC Recommendation 70-03. Between them lie those of alarm systems.
_EU868_KHZ = (
    (863_000, 865_000),
    (865_000, 868_600),
    (868_700, 869_200),
    (869_400, 869_650),
    (869_700, 870_000),
)
_UNSET = ("none", "learned", "-")  # The manual and `config` show an unset value in these ways.


def parse_changes(assignments: Iterable[str]) -> Values:
    """Parses NAME=VALUE pairs. The value `default` becomes None, which restores the default."""
    changes: Values = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        name = name.lower().replace("-", "_")
        if not (equals and text):
            raise UserError(f"{assignment!r} is not NAME=VALUE, such as threshold=12")
        if name not in NAMES:
            raise UserError(f"no such setting: {name}; there are {', '.join(NAMES)}")
        if name in changes:
            raise UserError(f"{name} is given twice")
        if text.lower() == "default" or (text.lower() in _UNSET and name in _OPTIONAL):
            changes[name] = None
        elif name == "wifi":
            changes[name] = text
        else:
            changes[name] = _value(text if name.endswith("pin") else text.lower())
    return changes


def changed(stored: Values, changes: Values) -> Values:
    """Returns what the settings file should hold. A new radio or role drops unused settings."""
    wanted = stored | changes
    check_uses(wanted, changes)
    kept = {
        name: value
        for name, value in stored.items()
        if _use(name, stored) in (None, _use(name, wanted))
    }
    values = checked(kept | changes)
    # A node that an earlier release put on such a channel stays on it until it is moved.
    if changes.keys() & _CHANNEL_NAMES and (lora := Settings(values).lora()):
        _check_sub_band(lora.channel())
    return values


def check_uses(values: Values, changes: Values) -> None:
    """Refuses a change that would do nothing, given the radio and the role in `values`."""
    for name, value in changes.items():
        if value is None or applies(name, values):
            continue
        if name not in _WIRED and not has_radio(values):
            raise UserError(f"{name} is a radio's setting, and there is no radio; give --radio")
        if name == "listener" and not is_gateway(values):
            raise UserError("listener is for a node on Wi-Fi; give --wifi")
        if is_gateway(values) and name in _FOR_NODES:
            raise UserError(f"a gateway has no use for {name}; for a node, give --set role=node")
        raise UserError(f"with radio {values['radio']}, there is no use for {name}")


def applies(name: str, values: Values) -> bool:
    return _use(name, values) is not None


def is_gateway(values: Values) -> bool:
    return values.get("role") == "gateway"


def has_radio(values: Values) -> bool:
    return values.get("radio") not in (None, "none")


def host_uart(values: Values) -> object:
    """Returns the UART on which the board speaks to the host, or None."""
    return values.get("uart") if _use("uart", values) == "host" else None


def node_id(values: Values) -> int | None:
    return None if is_gateway(values) else Settings(values).node


def is_keyed(values: Values) -> bool:
    return Settings(values).is_keyed()


def checked(values: Mapping[str, object]) -> Values:
    """Returns what the settings file should hold, or raises UserError if a node would refuse it."""
    try:
        return Settings(dict(values)).given()
    except SettingsError as error:
        raise UserError(str(error)) from None


def in_force(values: Mapping[str, object]) -> Values:
    return Settings(checked(values)).in_force()


def channel_for(
    radio: str, region: str, sf: int | None, frequency_khz: int | None, bandwidth_khz: int | None
) -> Channel:
    """Returns the channel that a node with this radio and these settings would use."""
    try:
        channel = make_channel(radio, region, sf, frequency_khz, bandwidth_khz)
    except ValueError as error:
        raise UserError(str(error)) from None
    _check_sub_band(channel)
    return channel


def _check_sub_band(channel: Channel) -> None:
    half = channel.bandwidth_khz / 2
    low, high = channel.frequency_khz - half, channel.frequency_khz + half
    if channel.region == "eu868" and not any(a <= low and high <= b for a, b in _EU868_KHZ):
        bands = ", ".join(f"{a} to {b}" for a, b in _EU868_KHZ)
        raise UserError(f"the whole channel must lie in one of eu868's sub-bands: {bands} kHz")


def as_json(values: Mapping[str, object]) -> bytes:
    return json.dumps(values, separators=(",", ":")).encode()


def _use(name: str, values: Values) -> str | None:
    """Names what a setting is for, if anything. A value for one use may not suit another."""
    radio = str(values.get("radio") or "none")
    if name not in _DEFAULTS.get(radio, NAMES) or (is_gateway(values) and name in _FOR_NODES):
        return None
    if name in UART_NAMES and radio in MODEMS:
        return "modem"
    if name in UART_NAMES and radio in _DEFAULTS:
        return "host" if radio == "none" or is_gateway(values) else None
    if name == "listener" and values.get("wifi") is None:
        return None
    if name == "status_s":
        return "wire" if radio == "none" else "air"
    return "any"


def _value(text: str) -> object:
    try:
        number = float(text)
    except ValueError:
        return text
    if not math.isfinite(number):
        return text
    return int(number) if number.is_integer() else number
