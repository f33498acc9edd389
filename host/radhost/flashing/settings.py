"""The settings that a board will have: those it has now, with the user's changes."""

import json
from dataclasses import dataclass
from itertools import combinations

from radhost.errors import UserError
from radhost.node_settings import Values, checked, in_force

SETTINGS = "settings.json"
GOOD_SETTINGS = "settings.good"


@dataclass(frozen=True)
class Merged:
    values: Values
    is_file_unusable: bool  # The board has a settings.json, and the values are not from it.


def check_changes(changes: Values) -> None:
    """Refuse what would be wrong whatever the board has."""
    values: Values = {"node": 1} | changes
    # The other of the pair may be on the board.
    for one, other in (("tx_pin", "rx_pin"), ("rx_pin", "tx_pin")):
        if one in changes and other not in changes:
            values[other] = changes[one]
    # So may a pulse pin that frees the default one.
    if "pin" not in changes:
        values["pin"] = 1 if changes.get("led_pin") == 0 else 0
    checked(values)


def check_pins(values: Values, changes: Values) -> None:
    """A clash that the board has lived with is left alone."""
    pins = {name: pin for name, pin in in_force(values).items() if name.endswith("pin")}
    for one, other in combinations(pins, 2):
        if pins[one] is not None and pins[one] == pins[other] and changes.keys() & {one, other}:
            raise UserError(f"{one} and {other} are both {pins[one]}")


def merge(text: bytes | None, good_text: bytes | None, changes: Values) -> Merged:
    """The texts are those of settings.json and settings.good, where they exist."""
    current, good = _parse(text), _parse(good_text)
    if current is not None and not (_fault(current) and _fault(current | changes)):
        return Merged(checked(current | changes), False)
    if good is not None and not _fault(good):
        return Merged(checked(good | changes), text is not None)
    if current is not None and "node" in current:
        raise UserError(
            f"the board's {SETTINGS} is unusable: {_fault(current | changes)}; "
            f"correct it with --set, or remove it with `mpremote rm {SETTINGS}`"
        )
    if "node" not in changes:
        why = "the board has no node id yet"
        if text is not None and current is None:
            why = f"the board's {SETTINGS} is not a JSON object in UTF-8, so it has no node id"
        raise UserError(f"{why}; give it one with --node, from 1 to 65535")
    return Merged(checked(changes), text is not None)


def _parse(data: bytes | None) -> Values | None:
    """As the node does. MicroPython's JSON takes no notice of a missing or an extra comma."""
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


def _fault(values: Values) -> str | None:
    try:
        checked(values)
    except UserError as error:
        return str(error)
    return None
