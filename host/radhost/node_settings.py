"""A node's settings as a user types them, checked by the node's own rules."""

import json
import math
from collections.abc import Iterable, Mapping

from radhost.errors import UserError
from radnode.settings import Settings, SettingsError

Values = dict[str, object]

_DEFAULTS = Settings({"node": 1}).in_force()
NAMES = tuple(_DEFAULTS)
_UNSET = ("none", "learned", "-")  # As the manual and `config` put it.


def parse_changes(assignments: Iterable[str]) -> Values:
    """Each is NAME=VALUE. The value `default` becomes None, which restores the default."""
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
        if text.lower() == "default" or (text.lower() in _UNSET and _DEFAULTS[name] is None):
            changes[name] = None
        else:
            changes[name] = _value(text if name.endswith("pin") else text.lower())
    return changes


def checked(values: Mapping[str, object]) -> Values:
    """What the settings file should hold."""
    try:
        return Settings(dict(values)).given()
    except SettingsError as error:
        raise UserError(str(error)) from None


def in_force(values: Mapping[str, object]) -> Values:
    return Settings(checked(values)).in_force()


def as_json(values: Mapping[str, object]) -> bytes:
    return json.dumps(values, separators=(",", ":")).encode()


def _value(text: str) -> object:
    try:
        number = float(text)
    except ValueError:
        return text
    if not math.isfinite(number):
        return text
    return int(number) if number.is_integer() else number
