"""How much memory an object holds on to."""

import gc
import sqlite3
import sys
from types import BuiltinFunctionType, FunctionType, ModuleType

_LEFT_OUT = type, ModuleType, BuiltinFunctionType, sqlite3.Connection


def footprint(root: object, without: object = None) -> int:
    """The bytes of all that it leads to, apart from code, modules and a database's cache."""
    seen: dict[int, object] = {}
    waiting = [root]
    while waiting:
        one = waiting.pop()
        if one is not without and id(one) not in seen and not isinstance(one, _LEFT_OUT):
            seen[id(one)] = one
            is_function = isinstance(one, FunctionType)
            waiting += (one.__closure__ or ()) if is_function else gc.get_referents(one)
    return sum(map(sys.getsizeof, seen.values()))
