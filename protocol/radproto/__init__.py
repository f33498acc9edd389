"""The radhost wire protocol, for MicroPython and CPython alike. SPEC.md defines it."""


def const(value: int) -> int:
    """MicroPython's compiler puts in the value for the name, and a private one takes no heap."""
    return value
