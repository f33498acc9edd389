"""Checks a saved record against the type that declares it."""

import json
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, cast, get_args, get_origin, get_type_hints

from radhost.files.saved_output import MOST_COUNTS, Unchecked

_OWN = "'s"
_fields = cache(get_type_hints)


def checked(value: object, declared: Any, name: str) -> object:
    """The value, if it is of the declared type. Fields that are not declared are left out."""
    origin, arguments = get_origin(declared), get_args(declared)
    if origin in (Union, UnionType):
        others = [one for one in arguments if one is not NoneType]
        return None if value is None else checked(value, others[0], name)
    if origin is list and isinstance(value, list):
        return [checked(item, arguments[0], name) for item in cast(list[object], value)]
    if hasattr(declared, "__optional_keys__") and isinstance(value, dict):
        given = cast(Unchecked, value)
        return {
            field: checked(given.get(field), kind, f"{name.partition(_OWN)[0]}{_OWN} {field}")
            for field, kind in _fields(declared).items()
            if field in given or field not in declared.__optional_keys__
        }
    if declared is str and isinstance(value, str):
        return value.encode(errors="replace").decode()  # JSON can hold half a surrogate pair.
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and abs(number := cast(float, value)) <= MOST_COUNTS:
        if declared is float:
            return number
        if declared is int and number % 1 == 0:
            return int(number)
    if (origin is Literal and value in arguments) or (declared is bool and type(value) is bool):
        return value
    raise ValueError(f"{name} cannot be {json.dumps(value)[:40]}")
