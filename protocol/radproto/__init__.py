"""The radhost wire protocol, for MicroPython and CPython alike. SPEC.md defines it."""
