"""The settings that a board will have: those it has now, with the user's changes."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from radhost.device.node_settings import Values, applies, changed, in_force, is_gateway
from radhost.errors import UserError
from radnode.settings import Settings, clashes
from radnode.settings.radio import MODEMS, RADIOS, SPI_PINS
from radproto.radio import BANDWIDTHS_KHZ, REGIONS

SETTINGS = "settings.json"
GOOD_SETTINGS = "settings.good"


@dataclass(frozen=True)
class Merged:
    values: Values
    former: Values  # The board's settings before the changes.
    is_file_unusable: bool  # The board has a settings.json, and the values are not from it.


def check_changes(changes: Values) -> None:
    """Refuse what would be wrong whatever the board has."""
    boards = list(_likely_boards(changes))
    suited = [one for one in boards if all(applies(name, one | changes) for name in changes)]
    faults = [_fault(one, changes) for one in suited or boards]
    if all(faults):
        raise UserError(faults[0])


def _likely_boards(changes: Values) -> Iterator[Values]:
    """Settings that a board might have. Changes that suit none of these can suit no board."""
    stored: Values = {"node": 1, "pin": 1 if changes.get("led_pin") == 0 else 0}
    for one, other in (("tx_pin", "rx_pin"), ("rx_pin", "tx_pin")):
        if one in changes and other not in changes:
            stored[other] = changes[one]
    names = "role", "radio", "region", "bandwidth_khz"
    for values in product(("node", "gateway"), RADIOS[1:], REGIONS, (None, *BANDWIDTHS_KHZ)):
        yield stored | dict(zip(names, values, strict=True))
    yield stored
    yield stored | {"wifi": "any", "listener": "10.0.0.1:1"}


def check_pins(merged: Merged, changes: Values, platform: str | None) -> None:
    """Refuse missing wiring, and a pin with two uses, unless the board already runs with those."""
    if missing := _missing_wiring(merged.values):
        raise UserError(f"radio {merged.values['radio']} needs --set for {', '.join(missing)}")
    lived_with = {} if _fault(merged.former, {}) else _clashes(merged.former, platform)
    for (one, other), pin in _clashes(merged.values, platform).items():
        if (one, other) not in lived_with or changes.keys() & {one, other}:
            raise UserError(f"{one} and {other} are both {pin}; move one with --pin or --set")


def pins_in_use(values: Values, platform: str | None) -> Values:
    """Each pin by its use. A setting that this role and radio have no use for claims none."""
    used = {name: value for name, value in values.items() if applies(name, values)}
    return dict(Settings(used).pins(platform))


def _missing_wiring(values: Values) -> list[str]:
    settings = in_force(values)
    needed = ("uart",) if values.get("radio") in MODEMS else SPI_PINS
    return [name for name in needed if name in settings and settings[name] is None]


def _clashes(values: Values, platform: str | None) -> dict[tuple[str, str], object]:
    pins = pins_in_use(values, platform)
    return {pair: pins[pair[0]] for pair in clashes(list(pins.items()))}


def merge(text: bytes | None, good_text: bytes | None, changes: Values) -> Merged:
    """The texts are those of settings.json and settings.good, where they exist."""
    current, good = _parse(text), _parse(good_text)
    if current is not None and not (_fault(current, {}) and _fault(current, changes)):
        return Merged(changed(current, changes), current, False)
    if good is not None and not _fault(good, {}):
        return Merged(changed(good, changes), good, text is not None)
    if current is not None and ("node" in current or is_gateway(current)):
        raise UserError(
            f"the board's {SETTINGS} is unusable: {_fault(current, changes)}; "
            f"correct it with --set, or remove it with `mpremote rm {SETTINGS}`"
        )
    if "node" not in changes and not is_gateway(changes):
        why = "the board has no node id yet"
        if text is not None and current is None:
            why = f"the board's {SETTINGS} is not a JSON object in UTF-8, so it has no node id"
        raise UserError(f"{why}; give it one with --node, from 1 to 65535")
    return Merged(changed({}, changes), {}, text is not None)


def _parse(data: bytes | None) -> Values | None:
    """Reads JSON as leniently as MicroPython, which overlooks a missing or an extra comma."""
    try:
        text = (data or b"").decode("utf-8-sig").strip()
        if not (text.startswith("{") and text.endswith("}")):
            return None
        rest, items = text[1:-1], list[object]()
        while rest := rest.lstrip(" \t\r\n,:"):
            item, end = json.JSONDecoder().raw_decode(rest)
            items.append(item)
            rest = rest[end:]
        return dict(zip(map(str, items[::2]), items[1::2], strict=True))
    except (ValueError, RecursionError):
        return None


def _fault(stored: Values, changes: Values) -> str | None:
    try:
        changed(stored, changes)
    except UserError as error:
        return str(error)
    return None
